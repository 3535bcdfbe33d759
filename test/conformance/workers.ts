import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { Bytes, Crypto, Node, NodeDefinition, type WorkerPool, type WorkerTask } from "nodewright"
import * as Schema from "effect/Schema"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { Digest, GiveFunction, Later } from "../support/fixtures/tasks.mjs"
import { settle, testsOn } from "../support/outcomes.js"

/** Starts a node whose only work is to own a pool. */
export const startPool = <Input, Output>(task: WorkerTask<Input, Output>, threads: number) =>
  Effect.gen(function* () {
    let pool!: WorkerPool<Input, Output>
    const run = () =>
      Effect.flatMap(NodeDefinition.workers(task, { threads }), (made) => ((pool = made), Node.awaitFinished))
    const node = yield* NodeDefinition.start(NodeDefinition.make({ name: "Pool", config: Schema.Struct({}), run }), {})
    yield* node.ready
    return { pool, stop: node.stop }
  })

export const workersSuite = (backend: Backend) =>
  describe("Workers", () => {
    const test = testsOn(backend)

    test("answer each of more callers than threads, on a copy of its input", function* () {
      const { pool } = yield* startPool(Digest, 2)
      const inputs = [1, 2, 3, 4, 5].map((byte) => Uint8Array.of(byte))
      const digests = yield* Effect.forEach(inputs, (input) => pool(input), { concurrency: "unbounded" })
      expect(inputs.map(([byte]) => byte)).toEqual([1, 2, 3, 4, 5])
      expect(digests.map(Bytes.toHex)).toEqual(inputs.map((yield* Crypto.Crypto).sha256).map(Bytes.toHex))
    })

    test("serve on after a task throws, an input cannot be sent, or a caller is interrupted", function* () {
      const { pool } = yield* startPool(Digest, 1)
      const thrown = yield* Effect.flip(pool(new Uint8Array()))
      expect([thrown.reason, thrown.message]).toEqual(["TaskThrew", "Digest threw: nothing to hash"])
      expect((yield* Effect.flip(pool(() => 1))).reason).toBe("ThreadFailed")
      yield* Fiber.interrupt(yield* Effect.zipLeft(Effect.fork(pool(Uint8Array.of(1))), settle))
      const { sha256 } = yield* Crypto.Crypto
      expect(Bytes.toHex(yield* pool(Uint8Array.of(2)))).toBe(Bytes.toHex(sha256(Uint8Array.of(2))))
    })

    if (backend.name !== "simulated") {
      test("wait for a task that gives a promise", function* () {
        const { pool } = yield* startPool(Later, 1)
        expect((yield* Effect.flip(pool(-1))).message).toBe("Later threw: too small")
        expect(yield* pool(1)).toBe(2)
      })
    }

    test("refuse an output that is not plain data", function* () {
      const { pool } = yield* startPool(GiveFunction, 1)
      expect((yield* Effect.flip(pool(0))).reason).toBe("TaskThrew")
    })

    test("refuse work once their node has stopped", function* () {
      const { pool, stop } = yield* startPool(Digest, 1)
      yield* stop
      expect((yield* Effect.flip(pool(Uint8Array.of(1)))).message).toContain("the pool is closed")
    })
  })
