/** The two Crypto implementations. They are pure computation, so the live and the simulated layers share them. */
import type * as Crypto from "../core/Crypto.js"
import { makeNoble } from "./noble.js"
import { makeSodium, type ScryptThread } from "./sodium.js"

/** libsodium, or noble on a platform for which the addon has no build. */
export const makeFastest = (scrypt: ScryptThread = "pool"): Crypto.Service => {
  try {
    return makeSodium(scrypt)
  } catch {
    return makeNoble()
  }
}
