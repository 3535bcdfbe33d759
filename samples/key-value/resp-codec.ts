/** Requests in Redis's protocol: an array of counted strings, or a plain line as a person or TinyKV's client types it. */
import { Codec } from "nodewright"
import { asBuffer, type Binary, toBytes } from "./binary.js"

/** The words of an array, or a plain line. */
export type RespRequest = Array<Binary> | Binary

const [LF, CR, STAR, DOLLAR, MINUS, ZERO] = [0x0a, 0x0d, 0x2a, 0x24, 0x2d, 0x30]
const MAX_HEADER_BYTES = 32
/** Beyond the frame limit, for a command's name and headers, so that a value may be as large as the limit itself. */
const MARGIN_BYTES = 1000
/** `$0`, and two line ends. */
const SMALLEST_WORD_BYTES = 6

const malformed = (message: string): Codec.FrameError => ({ reason: "Malformed", message })

/** NaN unless it is all digits, after an optional minus. */
const integerIn = (bytes: Buffer, start: number, end: number): number => {
  const first = bytes[start] === MINUS ? start + 1 : start
  let value = first < end ? 0 : NaN
  for (let index = first; index < end; index++) {
    const digit = (bytes[index] ?? 0) - ZERO
    value = digit >= 0 && digit <= 9 ? value * 10 + digit : NaN
  }
  return first === start ? value : -value
}

const lineEndIn = (bytes: Buffer, start: number): number => {
  // A header ends within a few bytes, where a loop is faster than the call into native code.
  const near = Math.min(bytes.length, start + 8)
  for (let index = start; index < near; index++) if (bytes[index] === LF) return index + 1
  return bytes.indexOf(LF, near) + 1
}

type Emit = (request: RespRequest) => void

/** It takes one piece at a time, a line or a counted string, and copies only a piece that spans chunks. */
class RespDecoder implements Codec.Decoder<RespRequest> {
  private readonly partial = new Codec.Accumulator()
  private words: Array<Binary> = []
  private wordsLeft = 0
  /** With its line end. Undefined while a line is due. */
  private wordBytes: number | undefined
  /** Of the whole pieces of the unfinished request. */
  private taken = 0
  /** Whether the unfinished line is an array's or a string's header. */
  private inHeader = false

  constructor(private readonly maxFrameBytes: number) {}

  get buffered(): number {
    return this.taken + this.partial.length
  }

  push(bytes: Uint8Array, emit: Emit): Codec.FrameError | undefined {
    const chunk = asBuffer(bytes)
    for (let start = 0; start < chunk.length;) {
      const held = this.partial.length
      if (held === 0) this.inHeader = this.wordsLeft > 0 || chunk[start] === STAR
      const end = this.wordBytes === undefined ? lineEndIn(chunk, start) : start + this.wordBytes - held
      const isWhole = end > 0 && end <= chunk.length
      if (this.wordBytes === undefined) {
        const length = held + (isWhole ? end : chunk.length) - start
        if (this.inHeader && length > MAX_HEADER_BYTES) return malformed("a length is too long")
        if (length > this.maxFrameBytes + MARGIN_BYTES) return Codec.tooLarge(this.maxFrameBytes)
      }
      if (!isWhole) return void this.partial.append(chunk.subarray(start))
      const joined = held === 0 ? undefined : asBuffer(this.partial.takeWith(chunk.subarray(start, end)))
      const error = joined ? this.take(joined, 0, joined.length, emit) : this.take(chunk, start, end, emit)
      if (error !== undefined) return error
      start = end
    }
    return undefined
  }

  /** A line that lacks its end is dropped: it may be the first half of a SET from a client that died. */
  end(): Codec.FrameError | undefined {
    return this.buffered === 0 ? undefined : malformed("the stream ended inside a request")
  }

  private take(bytes: Buffer, start: number, end: number, emit: Emit): Codec.FrameError | undefined {
    if (this.wordBytes !== undefined) return this.takeWord(bytes, start, end, emit)
    const textEnd = end - (end - start > 1 && bytes[end - 2] === CR ? 2 : 1)
    if (!this.inHeader) return void emit(bytes.toString("latin1", start, textEnd))
    const number = integerIn(bytes, start + 1, textEnd)
    if (this.wordsLeft === 0) {
      if (!(number * SMALLEST_WORD_BYTES <= this.maxFrameBytes + MARGIN_BYTES)) {
        return malformed("invalid multibulk length")
      }
      // As in Redis, an array of no words is no request.
      this.wordsLeft = Math.max(0, number)
      this.taken = number > 0 ? end - start : 0
      return undefined
    }
    if (bytes[start] !== DOLLAR) return malformed(`expected '$', got '${bytes.toString("latin1", start, start + 1)}'`)
    if (!(number >= 0 && number <= this.maxFrameBytes)) return malformed("invalid bulk length")
    this.wordBytes = number + 2
    this.taken += end - start
    const isTooLarge = this.taken + this.wordBytes > this.maxFrameBytes + MARGIN_BYTES - MAX_HEADER_BYTES
    return isTooLarge ? Codec.tooLarge(this.maxFrameBytes) : undefined
  }

  private takeWord(bytes: Buffer, start: number, end: number, emit: Emit): Codec.FrameError | undefined {
    if (bytes[end - 2] !== CR || bytes[end - 1] !== LF) return malformed("a string is not as long as its header says")
    this.words.push(bytes.toString("latin1", start, end - 2))
    this.wordBytes = undefined
    this.taken += end - start
    if (--this.wordsLeft > 0) return undefined
    emit(this.words)
    this.words = []
    this.taken = 0
    return undefined
  }
}

export const respCodec: Codec.Codec<RespRequest, Binary> = {
  decoder: (maxFrameBytes) => new RespDecoder(maxFrameBytes),
  encode: toBytes,
}
