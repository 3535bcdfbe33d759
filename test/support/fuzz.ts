/** Seeded inputs for the parsers: good examples with a few edits each, and noise. `FUZZ_SCALE=100` runs more of them. */
import * as fc from "effect/FastCheck"

const SCALE = Number(process.env.FUZZ_SCALE ?? 1)

export const runs = (count: number) => ({ seed: 1, numRuns: count * SCALE })

export const samplesOf = <A>(arbitrary: fc.Arbitrary<A>, count: number) => fc.sample(arbitrary, runs(count))

const TOKENS = [
  ..."\0\t\n\r \"$%&'*+,-./0159:=?@[\\]^{}\x1a\x7f\x80\xc3\xff",
  ...["\r\n", "null", "true", "[]", "{}", '""', "-1", "1.5", "1e999", "9007199254740993", "4294967296"],
  ...["__proto__", "constructor", "\\u0000", "\\ud800", "%00", "%ff", "\xef\xbb\xbf", "\xc2\xa0", "\xf0\x9f\x99\x82"],
]

const token = fc.constantFrom(...TOKENS)

/** Each takes the text before a span, the span, the rest, and a token. */
const EDITS: ReadonlyArray<(before: string, span: string, after: string, token: string) => string> = [
  (before, span, after, token) => before + token + span + after,
  (before, _, after, token) => before + token + after,
  (before, _, after) => before + after,
  (before, span, after) => before + span.repeat(3) + after,
  (before, span, after) => before + after + span,
  (before, span, after) => before + span.toUpperCase().replace(/[^\0-\xff]/g, "?") + after,
  (before) => before,
  // A whole word or value, which often leaves the syntax good and so gets past it.
  (before, span, after, token) => before + (span + after).replace(/"\w*"(?=[,\]}])|\b\d+\b|(?<= )\w+/, () => token),
]

const edit = fc.tuple(fc.constantFrom(...EDITS), fc.noBias(fc.nat(9999)), fc.nat(6), token)

/** Examples and results are bytes, as Latin-1 text. */
export const mutated = (examples: ReadonlyArray<string>): fc.Arbitrary<string> => {
  const edited = fc.tuple(fc.constantFrom(...examples), fc.array(edit, { maxLength: 3 })).map(([example, edits]) =>
    edits.reduce((text, [apply, place, length, token]) => {
      const at = place % (text.length + 1)
      return apply(text.slice(0, at), text.slice(at, at + length), text.slice(at + length), token)
    }, example),
  )
  const noise = fc.oneof(
    fc.string({ unit: token, maxLength: 12 }),
    fc.uint8Array({ maxLength: 40 }).map((bytes) => latin1(bytes)),
  )
  return fc.oneof({ arbitrary: edited, weight: 6 }, noise)
}

export const bytesOf = (text: string) => Buffer.from(text, "latin1")
export const latin1 = (bytes: Uint8Array) => Buffer.from(bytes).toString("latin1")
export const utf8 = (text: string) => latin1(Buffer.from(text))

/** Lengths of chunks, to be used in a circle. */
export const chunkSizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 5 })

export const cut = (bytes: Buffer, sizes: ReadonlyArray<number>) => {
  const chunks: Array<Buffer> = []
  for (let start = 0; start < bytes.length;)
    chunks.push(bytes.subarray(start, (start += sizes[chunks.length % sizes.length])))
  return chunks
}
