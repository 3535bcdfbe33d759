import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import { Bytes, Crypto, Node, NodeDefinition } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"

/** `makeVerifier` is a parameter, as a thread can load only the built one. */
export const verifierSuite = (backend: Backend, makeVerifier = NodeDefinition.verifier) =>
  describe("a verifier", () => {
    const test = testsOn(backend)
    const setUp = Effect.gen(function* () {
      let verify!: NodeDefinition.Verifier
      const run = () => Effect.flatMap(makeVerifier, (made) => ((verify = made), Node.awaitFinished))
      const definition = NodeDefinition.make({ name: "Verifier", config: Schema.Struct({}), run })
      yield* (yield* NodeDefinition.start(definition, {})).ready
      const keys = yield* Crypto.generateKeyPair
      const { sign } = yield* Crypto.Crypto
      const good = ["", "a", "a longer message"]
        .map(Bytes.fromText)
        .map((message) => ({ message, publicKey: keys.publicKey, signature: sign(message, keys) }))
      return {
        verify,
        good,
        bad: [
          { ...good[1]!, message: good[2]!.message },
          { ...good[1]!, signature: new Uint8Array(3) },
        ],
      }
    })

    test("tells each of many callers where its own first bad signature is", function* () {
      const { bad, good, verify } = yield* setUp
      const kinds = [[], good, [good[0]!, bad[0]!, bad[1]!], [bad[1]!, good[2]!]]
      for (const count of [4, 160]) {
        const calls = Array.from({ length: count }, (_, index) => index % kinds.length)
        const answers = yield* Effect.forEach(calls, (kind) => verify(kinds[kind]!), { concurrency: "unbounded" })
        expect(answers).toEqual(calls.map((kind) => [undefined, undefined, 1, 0][kind]))
      }
    })

    test("finds the last of a long list, after another caller was interrupted", function* () {
      const { bad, good, verify } = yield* setUp
      const many = Array.from({ length: 100 }, (_, index) => good[index % good.length]!)
      yield* Fiber.interrupt(yield* Effect.zipLeft(Effect.fork(verify(many)), Effect.yieldNow()))
      expect(yield* verify([...many, bad[0]!])).toBe(100)
    })
  })
