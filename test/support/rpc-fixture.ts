/** An RPC server with a method for each way in which a call can go. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { NodeDefinition, Rpc } from "nodewright"
import { nested, serving } from "./wire.js"

export class TooPoor extends Schema.TaggedError<TooPoor>()("TooPoor", { lacking: Schema.BigInt }) {}

const Value = Schema.Struct({ value: Schema.Unknown })
const Size = Schema.Struct({ size: Schema.Int })

export const Echo = Rpc.method("Echo", { params: Value, result: Schema.Unknown })
export const Subtract = Rpc.method("Subtract", {
  description: "Takes b from a.",
  params: Schema.Struct({ a: Schema.Number, b: Schema.Number }),
  result: Schema.Number,
})
export const Pay = Rpc.method("Pay", {
  params: Schema.Struct({ amount: Schema.BigInt }),
  result: Schema.BigInt,
  error: TooPoor,
})
export const Break = Rpc.method("Break", { params: Schema.Struct({ how: Schema.String }), result: Schema.Int })
export const Fill = Rpc.method("Fill", { params: Size, result: Schema.String })
export const Nest = Rpc.method("Nest", { params: Size, result: Schema.Unknown })
export const Wait = Rpc.method("Wait")
export const Who = Rpc.method("Who", { result: Schema.Int })
export const Dump = Rpc.method("Dump", { result: Schema.String, control: true })

export const BREAKAGES: Record<string, () => Effect.Effect<number, unknown>> = {
  throws: () => {
    throw new Error("a secret")
  },
  dies: () => Effect.dieMessage("a secret"),
  "fails undeclared": () => Effect.fail("a secret"),
  "interrupts itself": () => Effect.interrupt,
  "breaks its schema": () => Effect.succeed(0.5),
}

/** `Wait` blocks until `release`. `Who` gives the caller's port, which tells connections apart. */
export const rpcServer = (settings: object = {}, port = 0) =>
  Effect.gen(function* () {
    const gate = yield* Deferred.make<void>()
    const seen = { echoed: [] as Array<unknown>, filled: 0, waiting: 0, released: 0, interrupted: 0 }
    const wait = Effect.sync(() => seen.waiting++).pipe(
      Effect.zipRight(gate),
      Effect.map(() => void seen.released++),
      Effect.onInterrupt(() => Effect.sync(() => seen.interrupted++)),
    )
    const handlers = [
      Rpc.handle(Echo, ({ value }) => Effect.sync(() => (seen.echoed.push(value), value))),
      Rpc.handle(Subtract, ({ a, b }) => Effect.succeed(a - b)),
      Rpc.handle(Pay, ({ amount }) => (amount > 10n ? new TooPoor({ lacking: amount - 10n }) : Effect.succeed(amount))),
      Rpc.handle(Break, ({ how }) => BREAKAGES[how]() as Effect.Effect<number>),
      Rpc.handle(Fill, ({ size }) => Effect.sync(() => (seen.filled++, "x".repeat(size)))),
      Rpc.handle(Nest, ({ size }) => Effect.succeed(JSON.parse(nested(size)))),
      Rpc.handle(Wait, () => wait),
      Rpc.handle(Who, (_, { address }) => Effect.succeed(address.port)),
      Rpc.handle(Dump, () => Effect.succeed("dumped")),
    ]
    const server = yield* serving(NodeDefinition.serveRpc(port, handlers), settings)
    return { ...server, seen, release: Deferred.succeed(gate, undefined) }
  })

/** Without an id, a notification. */
export const request = (id: unknown, method: string, params?: unknown) =>
  JSON.stringify({ jsonrpc: "2.0", id, method, params })

export const success = (id: unknown, result: unknown) => ({ jsonrpc: "2.0", id, result })
