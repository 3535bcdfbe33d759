import * as Redacted from "effect/Redacted"

/** A copy, so that the caller may wipe its own. */
export const secretKeyOf = (seed: Uint8Array): Redacted.Redacted<Uint8Array> => {
  if (seed.length !== 32) throw new RangeError(`Wanted a seed of 32 bytes, got ${seed.length}`)
  return Redacted.make(Uint8Array.from(seed))
}
