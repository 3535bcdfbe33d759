/** Tries nonces until one makes a vote. It works in slices, so that it hears of a new job between them. */
import { anchorText, leadingZeroBits, type Vote, voteText } from "../model.js"
import { sha512 } from "./noble/sha2.js"

export interface Job {
  readonly id: number
  readonly name: string
  readonly word: string
  readonly tip: string
  /** The hash of the word's last vote, if it has one. */
  readonly lastHash: string | undefined
  readonly difficulty: number
}

export interface Progress {
  readonly job: number
  /** In this slice. */
  readonly hashes: number
  readonly millis: number
  /** The hash with the most leading zero bits in this job. */
  readonly best: { readonly bits: number; readonly hash: string }
  readonly vote: Vote | undefined
}

const SLICE_MILLIS = 60
const HASHES_A_LOOK_AT_THE_CLOCK = 512
const NONCE_DIGITS = 12
const [ZERO, NINE] = [48, 57]

const encoder = new TextEncoder()
const hex = (bytes: Uint8Array): string => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")

const countUp = (digits: Uint8Array): void => {
  for (let place = digits.length - 1; place >= 0; place--) {
    const digit = digits[place] ?? NINE
    digits[place] = digit === NINE ? ZERO : digit + 1
    if (digit !== NINE) return
  }
}

function* search({ difficulty, id, lastHash, name, tip, word }: Job): Generator<Progress> {
  const link = { pub_id: name, last_hash: lastHash ?? hex(sha512(encoder.encode(anchorText(tip, word)))) }
  // The nonce comes last, so all before it is hashed once, which halves the work.
  const prefix = sha512.create().update(encoder.encode(voteText({ ...link, nonce: "" })))
  const attempt = prefix.clone()
  const digest = new Uint8Array(sha512.outputLen)
  // A random start keeps two pages with one name from doing the same work.
  const nonce = Uint8Array.from({ length: NONCE_DIGITS }, () => ZERO + Math.floor(Math.random() * 10))
  let best = { bits: -1, hash: "" }
  while (best.bits < difficulty) {
    const started = performance.now()
    let hashes = 0
    do {
      countUp(nonce)
      prefix._cloneInto(attempt).update(nonce).digestInto(digest)
      const bits = leadingZeroBits(digest)
      if (bits > best.bits) best = { bits, hash: hex(digest) }
    } while (
      (++hashes % HASHES_A_LOOK_AT_THE_CLOCK !== 0 || performance.now() - started < SLICE_MILLIS) &&
      best.bits < difficulty
    )
    const vote = best.bits < difficulty ? undefined : { ...link, nonce: String.fromCharCode(...nonce) }
    yield { job: id, hashes, millis: performance.now() - started, best, vote }
  }
}

let running: Generator<Progress> | undefined

const work = (slices: Generator<Progress>): void => {
  const slice = slices === running ? slices.next() : undefined
  if (slice === undefined || slice.done === true) return
  postMessage(slice.value)
  setTimeout(work, 0, slices)
}

addEventListener("message", ({ data: job }: MessageEvent<Job | undefined>) => {
  running = job && search(job)
  if (running !== undefined) work(running)
})
