/** Keys are text, ordered and matched as their UTF-8 bytes. */
import * as Either from "effect/Either"
import { Bytes } from "nodewright"
import { type Refusal, refuse } from "./refusal.js"

export const MAX_KEY_BYTES = 4096

// UTF-16 puts surrogates below U+E000, and UTF-8 puts what they stand for above all else.
const rank = (unit: number): number => (unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit)

/** In byte order. */
export const compareText = (left: string, right: string): number => {
  const shared = Math.min(left.length, right.length)
  for (let index = 0; index < shared; index++) {
    const difference = rank(left.charCodeAt(index)) - rank(right.charCodeAt(index))
    if (difference !== 0) return difference
  }
  return left.length - right.length
}

/** Why some text can be no key, nor the start of one. */
export const flawOf = (text: string): string | undefined => {
  if (!text.isWellFormed()) return "holds half of a surrogate pair, which UTF-8 cannot"
  const isLong = text.length * 3 > MAX_KEY_BYTES && Bytes.fromText(text).length > MAX_KEY_BYTES
  return isLong ? `is over the limit of ${MAX_KEY_BYTES} bytes` : undefined
}

/** `what` names it in a refusal. */
export const checkKey = (key: string, what = "the key"): Either.Either<string, Refusal> => {
  const flaw = key === "" ? "is empty" : flawOf(key)
  return flaw === undefined ? Either.right(key) : Either.left(refuse(`${what} ${flaw}`))
}

/** The keys that start with `prefix` and pass `matches`, which is left out where all of them do. */
export interface Pattern {
  readonly prefix: string
  readonly matches?: (key: string) => boolean
  /** It has no wildcard, so `prefix` is the one key that it names. */
  readonly isExact?: boolean
}

const [STAR, QUESTION_MARK] = [0x2a, 0x3f]

// Only the latest star is ever gone back to, so no pattern takes more than its length times the key's.
const covers = (pattern: Uint8Array, key: Uint8Array): boolean => {
  let [at, star, retryFrom] = [0, -1, 0]
  for (let index = 0; index < key.length;) {
    const wanted = pattern[at]
    if (wanted === STAR) [star, retryFrom] = [at++, index]
    else if (wanted === QUESTION_MARK || wanted === key[index]) [at, index] = [at + 1, index + 1]
    else if (star === -1) return false
    else [at, index] = [star + 1, ++retryFrom]
  }
  while (pattern[at] === STAR) at++
  return at === pattern.length
}

/** `*` is any run of bytes, and `?` is one byte. */
export const patternOf = (text: string): Pattern => {
  const wildcard = text.search(/[*?]/)
  if (wildcard === -1) return { prefix: text, isExact: true }
  const prefix = text.slice(0, wildcard)
  if (text === `${prefix}*`) return { prefix }
  const bytes = Bytes.fromText(text)
  return { prefix, matches: (key) => covers(bytes, Bytes.fromText(key)) }
}
