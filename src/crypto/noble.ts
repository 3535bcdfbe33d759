import { chacha20 } from "@noble/ciphers/chacha.js"
import * as ed25519 from "@noble/ed25519"
import { scrypt } from "@noble/hashes/scrypt.js"
import { sha256, sha512 } from "@noble/hashes/sha2.js"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Bytes from "../core/Bytes.js"
import type * as Crypto from "../core/Crypto.js"
import { noise } from "./noise.js"
import { secretKeyOf } from "./seed.js"

const { Point } = ed25519
const GROUP_ORDER = Point.CURVE().n

const littleEndian = (bytes: Uint8Array): bigint => BigInt(`0x${Bytes.toHex(Uint8Array.from(bytes).reverse())}`)

// noble's own `verify` multiplies by the cofactor in both of its modes, and so accepts what libsodium refuses.
const verify: Crypto.Service["verify"] = (signature, message, publicKey) => {
  if (signature.length !== 64 || publicKey.length !== 32) return false
  const encodedR = signature.subarray(0, 32)
  const s = littleEndian(signature.subarray(32))
  if (s >= GROUP_ORDER) return false
  let key: ed25519.Point
  try {
    key = Point.fromBytes(publicKey, false)
  } catch {
    return false
  }
  if (key.isSmallOrder()) return false
  const challenge = littleEndian(sha512(Bytes.concat(encodedR, publicKey, message))) % GROUP_ORDER
  const expectedR = Point.BASE.multiplyUnsafe(s).subtract(key.multiplyUnsafe(challenge))
  // Comparing encodings also refuses an R that is not canonical.
  return !expectedR.isSmallOrder() && Bytes.compare(expectedR.toBytes(), encodedR) === 0
}

/** Pure JavaScript: runs anywhere, and verifies some twenty times slower than libsodium. */
export const makeNoble = (): Crypto.Service => {
  ed25519.hashes.sha512 ??= sha512
  return {
    sha256,
    sha512,
    stretch: (data, into) => into.set(chacha20(sha256(data), new Uint8Array(12), new Uint8Array(into.length))),
    noise,
    keyPairFromSeed: (seed) => {
      const secretKey = secretKeyOf(seed)
      return { publicKey: ed25519.getPublicKey(seed), secretKey }
    },
    sign: (message, keys) => ed25519.sign(message, Redacted.value(keys.secretKey)),
    verify,
    scrypt: (password, salt, logN) =>
      Effect.sync(() =>
        scrypt(password, salt, { N: 2 ** logN, r: 8, p: 1, dkLen: 32, maxmem: 2 ** (logN + 11) + 4096 }),
      ),
  }
}
