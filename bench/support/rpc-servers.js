/** `node rpc-servers.js KIND PORT`: one of the servers that bench/suites/rpc.js compares. */
import { createSocket } from "node:dgram"
import { createServer } from "node:net"

const HOST = "127.0.0.1"
const [kind, port] = [process.argv[2], Number(process.argv[3])]

const nodewright = async (settings) => {
  const Effect = await import("effect/Effect")
  const Schema = await import("effect/Schema")
  const { Handler, Live, Node, NodeDefinition, Rpc } = await import("nodewright")
  const Add = Rpc.method("Add", {
    params: Schema.Struct({ a: Schema.Number, b: Schema.Number }),
    result: Schema.Number,
  })
  class Ping extends Schema.TaggedClass()("Ping", { id: Schema.Number }) {}
  class Pong extends Schema.TaggedClass()("Pong", { id: Schema.Number }) {}
  const definition = NodeDefinition.make({
    name: "Bench",
    config: Schema.Struct({}),
    run: () =>
      Effect.all([
        NodeDefinition.serveUdp(port, [Handler.message(Ping, ({ id }, peer) => peer.send(new Pong({ id })))]),
        NodeDefinition.serveRpc(port, [Rpc.handle(Add, ({ a, b }) => Effect.succeed(a + b))]),
        Node.awaitFinished,
      ]),
  })
  const run = Effect.flatMap(NodeDefinition.start(definition, settings), (node) => node.await)
  await Effect.runPromise(Effect.provide(Effect.scoped(run), Live.layer()))
}

const jayson = async (transport) => {
  const { Server } = (await import("jayson")).default
  new Server({ Add: ({ a, b }, done) => done(null, a + b) })[transport]().listen(port, HOST)
}

/** The library has no transport, so it gets the fastest plain one: lines, and one write for all that came together. */
const jsonRpc2 = async () => {
  const server = new (await import("json-rpc-2.0")).JSONRPCServer()
  server.addMethod("Add", ({ a, b }) => a + b)
  createServer({ noDelay: true }, (socket) => {
    let partial = ""
    socket.setEncoding("utf8").on("error", () => undefined)
    socket.on("data", async (chunk) => {
      const lines = (partial + chunk).split("\n")
      partial = lines.pop()
      const replies = await Promise.all(lines.map((line) => server.receiveJSON(line)))
      socket.write(replies.map((reply) => `${JSON.stringify(reply)}\n`).join(""))
    })
  }).listen(port, HOST)
}

const vscode = async () => {
  const { createMessageConnection, SocketMessageReader, SocketMessageWriter } = (await import("vscode-jsonrpc/node.js"))
    .default
  createServer({ noDelay: true }, (socket) => {
    const connection = createMessageConnection(new SocketMessageReader(socket), new SocketMessageWriter(socket))
    connection.onRequest("Add", ({ a, b }) => a + b)
    connection.listen()
  }).listen(port, HOST)
}

const dgram = () => {
  const socket = createSocket("udp4", (datagram, from) =>
    socket.send(JSON.stringify({ _tag: "Pong", id: JSON.parse(datagram).id }), from.port, from.address),
  )
  // The TCP port only tells the suite that the server is up.
  socket.bind(port, HOST, () => createServer().listen(port, HOST))
}

await {
  nodewright: () => nodewright({}),
  watched: () => nodewright({ adminPort: 0 }),
  "json-rpc-2.0": jsonRpc2,
  "jayson-tcp": () => jayson("tcp"),
  "jayson-http": () => jayson("http"),
  "vscode-jsonrpc": vscode,
  dgram,
}[kind]()
