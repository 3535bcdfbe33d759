/** Checks signatures for any number of fibers. Those that wait together go to worker threads as one batch. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Crypto } from "../../core/Crypto.js"
import type { Task } from "../../core/Workers.js"
import { NodeDefinition } from "./definition-context.js"
import { makeTasks } from "./tasks.js"

export interface Signed {
  readonly signature: Uint8Array
  readonly message: Uint8Array
  readonly publicKey: Uint8Array
}

/** Gives the index of the first bad signature, or undefined if all are good. Calls end in the order of their start. */
export type Verifier = (items: ReadonlyArray<Signed>) => Effect.Effect<number | undefined>

/** Fewer take under three milliseconds here, and a quiet node should not have to keep a thread. */
const MIN_FOR_A_THREAD = 64
/** A batch takes no further call once it has this many, so that its first callers are not kept waiting for the last. */
const MAX_BATCH = 256

/** All the bytes in one array, as cloning many small ones for a thread costs as much as checking them. */
interface Packed {
  readonly bytes: Uint8Array
  /** Where each signature, message and key ends. */
  readonly ends: Uint32Array
}

const pack = (items: ReadonlyArray<Signed>): Packed => {
  const parts = items.flatMap(({ message, publicKey, signature }) => [signature, message, publicKey])
  let end = 0
  const ends = Uint32Array.from(parts, ({ length }) => (end += length))
  const bytes = new Uint8Array(end)
  parts.forEach((part, index) => bytes.set(part, ends[index - 1] ?? 0))
  return { bytes, ends }
}

export const VerifyPacked: Task<Packed, Array<boolean>> = {
  name: "VerifyPacked",
  module: import.meta.url,
  run: ({ bytes, ends }, { verify }) => {
    const part = (index: number): Uint8Array => bytes.subarray(ends[index - 1] ?? 0, ends[index])
    return Array.from({ length: ends.length / 3 }, (_, item) =>
      verify(part(3 * item), part(3 * item + 1), part(3 * item + 2)),
    )
  },
}

interface Call {
  readonly items: ReadonlyArray<Signed>
  readonly answer: (firstBad: Effect.Effect<number | undefined>) => void
}

export const verifier: Effect.Effect<Verifier, never, NodeDefinition | Crypto | Scope.Scope> = Effect.gen(function* () {
  const { verify } = yield* Crypto
  const onThread = yield* (yield* NodeDefinition).workers.pool(VerifyPacked, { threads: 1 })
  const tasks = yield* makeTasks
  yield* Effect.addFinalizer(() => tasks.stop)
  // Each caller is a fiber that waits, and the limits on calls and datagrams bound those.
  const waiting = new Set<Call>()

  const verdictsOn = (items: ReadonlyArray<Signed>): Effect.Effect<ReadonlyArray<boolean>> => {
    const here = Effect.sync(() =>
      items.map(({ message, publicKey, signature }) => verify(signature, message, publicKey)),
    )
    if (items.length < MIN_FOR_A_THREAD) return here
    return Effect.catchAll(onThread(pack(items)), ({ message }) => Effect.zipRight(Effect.logWarning(message), here))
  }

  const answerAll: Effect.Effect<void> = Effect.suspend(() => {
    const calls: Array<Call> = []
    let count = 0
    for (const call of waiting) {
      if (count >= MAX_BATCH) break
      waiting.delete(call)
      calls.push(call)
      count += call.items.length
    }
    isAnswering = calls.length > 0
    if (!isAnswering) return Effect.void
    return Effect.flatMap(verdictsOn(calls.flatMap(({ items }) => items)), (verdicts) => {
      let start = 0
      for (const { answer, items } of calls) {
        const bad = verdicts.slice(start, (start += items.length)).indexOf(false)
        answer(Effect.succeed(bad === -1 ? undefined : bad))
      }
      return answerAll
    })
  })
  let isAnswering = false

  return (items) =>
    Effect.async((answer) => {
      const call = { items, answer }
      waiting.add(call)
      if (!isAnswering) {
        isAnswering = true
        tasks.run(Effect.zipRight(Effect.yieldNow(), answerAll))
      }
      return Effect.sync(() => waiting.delete(call))
    })
})
