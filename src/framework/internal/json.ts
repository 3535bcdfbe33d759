import * as Either from "effect/Either"
import type { Payload } from "../../core/internal/payload.js"
import { describeError } from "../../core/internal/text.js"

export const isObject = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value)

const QUOTE = 0x22
const BACKSLASH = 0x5c

/** Checked on the text, so that a hostile frame is refused before anything is built from it. */
export const nestsDeeperThan = (text: string, limit: number): boolean => {
  // Each level takes two brackets, and text that does not close them is not JSON.
  if (text.length <= 2 * limit) return false
  let depth = 0
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code === QUOTE) {
      for (index++; index < text.length && text.charCodeAt(index) !== QUOTE; index++) {
        if (text.charCodeAt(index) === BACKSLASH) index++
      }
    } else if (code === 0x5b || code === 0x7b) {
      if (++depth > limit) return true
    } else if (code === 0x5d || code === 0x7d) {
      depth--
    }
  }
  return false
}

export const tooDeep = (limit: number): string => `the JSON nests deeper than the limit of ${limit} levels`

const strictUtf8 = new TextDecoder("utf-8", { fatal: true })

export interface ParsedJson {
  readonly value: unknown
  readonly text: string
}

export const parseJson = (frame: Payload, maxNesting: number): Either.Either<ParsedJson, string> => {
  let text: string
  try {
    text = typeof frame === "string" ? frame : strictUtf8.decode(frame)
  } catch {
    return Either.left("the bytes are not UTF-8")
  }
  if (nestsDeeperThan(text, maxNesting)) return Either.left(tooDeep(maxNesting))
  try {
    return Either.right({ value: JSON.parse(text), text })
  } catch (error) {
    return Either.left(`the text is not JSON (${describeError(error)})`)
  }
}

export const isBlank = (frame: Payload): boolean =>
  typeof frame === "string"
    ? frame.trim() === ""
    : frame.every((byte) => byte === 0x20 || byte === 0x09 || byte === 0x0d)

/** Whether text is over a limit in UTF-8, without counting where the answer is plain. */
export const isLongerThan = (text: string, maxBytes: number): boolean =>
  text.length * 3 > maxBytes && Buffer.byteLength(text) > maxBytes
