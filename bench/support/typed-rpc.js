/** `node typed-rpc.js nodewright|effect-rpc server PORT`, or `client PORT MILLIS`: a typed client and its own server. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { percentile } from "./harness.js"

const CALLERS = 64
const [kind, side] = process.argv.slice(2)
const [port, millis] = process.argv.slice(4).map(Number)
const address = { host: "127.0.0.1", port }
const fields = { a: Schema.Number, b: Schema.Number }
const add = ({ a, b }) => Effect.succeed(a + b)

const nodewright = async () => {
  const { Live, Node, NodeDefinition, Rpc } = await import("nodewright")
  const Add = Rpc.method("Add", { params: Schema.Struct(fields), result: Schema.Number })
  const run = () => Effect.zipRight(NodeDefinition.serveRpc(port, [Rpc.handle(Add, add)]), Node.awaitFinished)
  const definition = NodeDefinition.make({ name: "Bench", config: Schema.Struct({}), run })
  return {
    layer: Layer.provideMerge(Node.layer(), Live.layer()),
    serve: NodeDefinition.start(definition, {}),
    connect: Effect.succeed((params) => Node.call(address, Add, params)),
  }
}

/** With its tracing off, which is its fastest. */
const effectRpc = async () => {
  const { Rpc, RpcClient, RpcGroup, RpcSerialization, RpcServer } = await import("@effect/rpc")
  const NodeSocket = await import("@effect/platform-node/NodeSocket")
  const NodeSocketServer = await import("@effect/platform-node/NodeSocketServer")
  const group = RpcGroup.make(Rpc.make("Add", { payload: fields, success: Schema.Number }))
  const server = RpcServer.layer(group, { disableTracing: true }).pipe(
    Layer.provide([group.toLayer({ Add: add }), RpcServer.layerProtocolSocketServer]),
    Layer.provide(NodeSocketServer.layer({ ...address, noDelay: true })),
  )
  const protocol = Layer.provide(RpcClient.layerProtocolSocket(), NodeSocket.layerNet({ ...address, noDelay: true }))
  return {
    layer: RpcSerialization.layerNdjson,
    serve: Layer.build(server),
    connect: Effect.flatMap(Layer.build(protocol), (context) =>
      Effect.map(Effect.provide(RpcClient.make(group, { disableTracing: true }), context), (client) => client.Add),
    ),
  }
}

const load = (call) =>
  Effect.gen(function* () {
    let latencies = []
    const caller = Effect.gen(function* () {
      for (let a = 0; ; a++) {
        const started = performance.now()
        if ((yield* call({ a, b: 1 })) !== a + 1) throw new Error("A wrong reply")
        latencies.push(performance.now() - started)
      }
    })
    const measure = Effect.gen(function* () {
      yield* Effect.sleep(millis / 2)
      const started = performance.now()
      latencies = []
      yield* Effect.sleep(millis)
      const value = (latencies.length * 1000) / (performance.now() - started)
      return { value, p50: percentile(latencies, 0.5), p99: percentile(latencies, 0.99) }
    })
    const sample = yield* Effect.raceFirst(measure, Effect.replicateEffect(caller, CALLERS, { concurrency: CALLERS }))
    process.stdout.write(`${JSON.stringify(sample)}\n`, () => process.exit())
  })

const { connect, layer, serve } = await { nodewright, "effect-rpc": effectRpc }[kind]()
const program = side === "server" ? serve : Effect.flatMap(connect, load)
await Effect.runPromise(Effect.provide(Effect.scoped(Effect.zipRight(program, Effect.never)), layer))
