/** Checks signatures for any number of fibers. Those that wait together go to worker threads as one batch. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Crypto } from "../../core/Crypto.js"
import * as Inbox from "../../core/Inbox.js"
import { role } from "../../core/internal/activity.js"
import type { Task } from "../../core/Workers.js"
import { NodeDefinition } from "./definition-context.js"

export interface Signed {
  readonly signature: Uint8Array
  readonly message: Uint8Array
  readonly publicKey: Uint8Array
}

/** Gives the index of the first bad signature, or undefined if all are good. Calls end in the order of their start. */
export type Verifier = (items: ReadonlyArray<Signed>) => Effect.Effect<number | undefined>

/** Fewer take under three milliseconds here, and a quiet node should not have to keep a thread. */
const MIN_FOR_A_THREAD = 64
/** So that the first callers of a batch are not kept waiting for its last. */
const MAX_CALLS_A_BATCH = 256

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

export const verifier: Effect.Effect<Verifier, never, NodeDefinition | Crypto | Scope.Scope> = Effect.gen(function* () {
  const { verify } = yield* Crypto
  const onThread = yield* (yield* NodeDefinition).workers.pool(VerifyPacked, { threads: 1 })
  const inbox = yield* Inbox.make<ReadonlyArray<Signed>, number | undefined>({ name: "verifier" })

  const verdictsOn = (items: ReadonlyArray<Signed>): Effect.Effect<ReadonlyArray<boolean>> => {
    const here = Effect.sync(() =>
      items.map(({ message, publicKey, signature }) => verify(signature, message, publicKey)),
    )
    if (items.length < MIN_FOR_A_THREAD) return here
    return Effect.catchAll(onThread(pack(items)), ({ message }) => Effect.zipRight(Effect.logWarning(message), here))
  }

  const answerSome = Effect.flatMap(inbox.takeUpTo(MAX_CALLS_A_BATCH), (calls) =>
    Effect.map(verdictsOn(calls.flatMap(({ request }) => request)), (verdicts) => {
      let start = 0
      for (const { answer, request } of calls) {
        const bad = verdicts.slice(start, (start += request.length)).indexOf(false)
        answer(Effect.succeed(bad === -1 ? undefined : bad))
      }
    }),
  )
  yield* Effect.forkScoped(Effect.locally(Effect.interruptible(Effect.forever(answerSome)), role, "the verifier"))
  return inbox.ask
})
