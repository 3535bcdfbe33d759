/**
 * The languages nest: a transaction inside a handler or process, and those inside a definition. `npm run typecheck` is
 * the test. Each line that must not compile follows a twin that does, so it cannot fail for some other reason.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as STM from "effect/STM"
import { Codec, Console, Graph, Handler, Http, Node, NodeDefinition, Random, Rpc, State } from "nodewright"
import { Network } from "../../src/core/Network.js"

declare const counter: State.Var<number>
declare const graph: Graph.Graph<string>

const address = { host: "127.0.0.1", port: 1 }
const Hello = Schema.TaggedStruct("Hello", {})
const Act = Rpc.method("Act")

const define = <E>(run: Effect.Effect<unknown, E, NodeDefinition.Services>) =>
  NodeDefinition.make({ name: "Typed", config: Schema.Struct({}), run: () => run })

// A transaction has State, Graph and deferred logging, and nothing else.

const transaction = STM.all([State.write(counter, 1), Graph.add(graph, "node"), State.logInfo("done")])
State.atomically(transaction)
// @ts-expect-error: it cannot log at once
State.atomically(STM.zipRight(transaction, Effect.logInfo("now")))
// @ts-expect-error: it cannot use a core service
State.atomically(STM.zipRight(transaction, Random.uuid))
// @ts-expect-error: it cannot use the network
State.atomically(STM.zipRight(transaction, Node.call(address, Rpc.Ping)))
// @ts-expect-error: it cannot run another transaction
State.atomically(STM.zipRight(transaction, State.atomically(transaction)))
// @ts-expect-error: it cannot ask for a service
State.atomically(STM.zipRight(transaction, STM.context<Node.Node>()))

State.atomically(
  STM.gen(function* () {
    yield* State.read(counter)
  }),
)
State.atomically(
  // @ts-expect-error: nor can a generator bring an effect in
  STM.gen(function* () {
    yield* Effect.sleep(1)
  }),
)

define(State.atomically(transaction))
// @ts-expect-error: a transaction is no effect until `atomically` makes it one
define(transaction)
// @ts-expect-error: Effect's own commit would not roll it back
define(STM.commit(transaction))

// The Node language adds the core services and outgoing connections. It is what all of these take.

const inEach = <R>(work: Effect.Effect<unknown, never, R>) => {
  const act = () => Effect.asVoid(work)
  return {
    udp: NodeDefinition.serveUdp(0, [Handler.message(Hello, act)]),
    tcp: NodeDefinition.serveTcp(0, [Handler.message(Hello, act)]),
    stream: NodeDefinition.serveStream(0, Codec.lines, act),
    rpc: NodeDefinition.serveRpc(0, [
      Rpc.handle(Rpc.Ping, () => Effect.succeed("Pong" as const)),
      Rpc.handle(Act, act),
    ]),
    route: NodeDefinition.serveHttp(0, [Http.route("GET", "/", () => Effect.as(work, Http.text("")))]),
    webSocket: NodeDefinition.serveHttp(0, [Http.webSocket("/", act)]),
    tcpReply: Node.openTcp(address, [Handler.message(Hello, act)]),
    udpReply: Node.openUdp(address, [Handler.message(Hello, act)]),
    process: NodeDefinition.fork("process", work),
    supervised: NodeDefinition.supervise("process", work),
    command: NodeDefinition.serveConsole([Console.command("Act", { description: "", run: act })]),
  }
}

/** The names of the places that a definition accepts with this work in them. */
type Accepted<Places> = {
  [Name in keyof Places]: Places[Name] extends Effect.Effect<unknown, unknown, NodeDefinition.Services> ? Name : never
}[keyof Places]

declare const everywhere: <Places>(places: Places & (keyof Places extends Accepted<Places> ? unknown : never)) => void
declare const nowhere: <Places>(places: Places & ([Accepted<Places>] extends [never] ? unknown : never)) => void
const places = <E, R>(work: Effect.Effect<unknown, E, R>) => inEach(Effect.ignore(work))

const nodeWork = Effect.all([State.atomically(transaction), Random.uuid, Node.call(address, Act), Node.finish])
const scoped = Effect.addFinalizer(() => Effect.void)

everywhere(places(nodeWork))
everywhere(places(Effect.all([Node.openTcp(address), Node.openDatabase("data"), Effect.scoped(scoped)])))
// @ts-expect-error: the check itself can fail
nowhere(places(nodeWork))
// @ts-expect-error: and so can its opposite
everywhere(places(NodeDefinition.serveRpc(0)))

// Only a definition opens servers, forks processes, declares commands and owns the node's scope.

const definitionWork = [
  NodeDefinition.serveUdp(0, []),
  NodeDefinition.serveTcp(0, []),
  NodeDefinition.serveStream(0, Codec.lines, () => Effect.void),
  NodeDefinition.serveRpc(0),
  NodeDefinition.serveHttp(0, []),
  NodeDefinition.stopServing(0),
  NodeDefinition.fork("process", Effect.void),
  NodeDefinition.supervise("process", Effect.void),
  NodeDefinition.serveConsole([]),
  NodeDefinition.tag("name"),
  scoped,
] as const

define(Effect.all(definitionWork))
nowhere(places(definitionWork[0]))
nowhere(places(definitionWork[1]))
nowhere(places(definitionWork[2]))
nowhere(places(definitionWork[3]))
nowhere(places(definitionWork[4]))
nowhere(places(definitionWork[5]))
nowhere(places(definitionWork[6]))
nowhere(places(definitionWork[7]))
nowhere(places(definitionWork[8]))
nowhere(places(definitionWork[9]))
nowhere(places(definitionWork[10]))

define(NodeDefinition.serveRpc(0, [Rpc.handle(Act, () => Effect.asVoid(Node.finish))]))
// @ts-expect-error: the same, as a user would write it
define(NodeDefinition.serveRpc(0, [Rpc.handle(Act, () => Effect.asVoid(NodeDefinition.fork("p", Effect.void)))]))

// @ts-expect-error: raw sockets are the framework's own
define(Network)

// A service of the user's own passes through a handler, and must be provided.

class Greeting extends Context.Tag("Greeting")<Greeting, string>() {}
const greeter = NodeDefinition.serveUdp(0, [Handler.message(Hello, () => Greeting)])
define(Effect.provideService(greeter, Greeting, "hello"))
// @ts-expect-error: nothing provides it
define(greeter)

// One declaration types both ends of a method.

class Refusal extends Schema.TaggedError<Refusal>()("Refusal", {}) {}
const Double = Rpc.method("Double", {
  params: Schema.Struct({ n: Schema.Number }),
  result: Schema.Number,
  error: Refusal,
})

Rpc.handle(Double, ({ n }) => (n > 0 ? Effect.succeed(2 * n) : new Refusal()))
// @ts-expect-error: another result
Rpc.handle(Double, ({ n }) => Effect.succeed(String(n)))
// @ts-expect-error: an error that is not declared
Rpc.handle(Double, () => Effect.fail("no"))

Node.call(address, Double, { n: 1 }) satisfies Effect.Effect<
  number,
  { _tag: "Refusal" | "NetworkError" | "RpcError" },
  Node.Node
>
// @ts-expect-error: other parameters
Node.call(address, Double, { n: "1" })
// @ts-expect-error: no parameters
Node.call(address, Double)

// A config is typed where a node is started, and a transaction's errors pass through State.fn.

const Named = NodeDefinition.make({
  name: "Named",
  config: Schema.Struct({ name: Schema.String }),
  run: () => Effect.void,
})
NodeDefinition.start(Named, { name: "a", adminPort: 0 })
// @ts-expect-error: a misspelt member
NodeDefinition.start(Named, { nmae: "a" })

const refuseOdd = State.fn(function* (variable: State.Var<number>) {
  const n = yield* State.read(variable)
  return n % 2 === 0 ? n : yield* STM.fail(new Refusal())
})
refuseOdd satisfies (variable: State.Var<number>) => State.Transaction<number, Refusal>
// @ts-expect-error: it can fail
refuseOdd satisfies (variable: State.Var<number>) => State.Transaction<number>
// @ts-expect-error: an effect is no transaction
State.fn(function* () {
  yield* Effect.logInfo("no")
})
