import * as Effect from "effect/Effect"
import { formatAddress, Node, NodeDefinition, Rpc } from "nodewright"
import { toBinary, toBytes } from "../key-value/binary.js"
import { openKeyspace } from "../key-value/keyspace.js"
import { serveBinary, unframedCodec } from "./binary-port.js"
import { Blobs } from "./blobs.js"
import { BlobConfig } from "./config.js"
import { Aggregate, Create, Metadata, Remove } from "./methods.js"

const handlersOf = (blobs: Blobs, metadata: Metadata) => {
  const permitted = <A, E, R>({ address }: Rpc.Caller, operation: () => Effect.Effect<A, E, R>) =>
    Effect.flatMap(blobs.permit(address, "open_interactions"), operation)
  return [
    Rpc.handle(Create, ({ value }, caller) =>
      permitted(caller, () => blobs.create(toBinary(Buffer.from(value, "base64")))),
    ),
    Rpc.handle(Remove, ({ keys }, caller) => permitted(caller, () => blobs.remove(keys))),
    Rpc.handle(Aggregate, ({ keys }, caller) =>
      Effect.map(
        permitted(caller, () => blobs.aggregate(keys)),
        (found) =>
          found.map(({ id, value }) => ({
            key: id,
            value: value === undefined ? null : toBytes(value).toString("base64"),
          })),
      ),
    ),
    Rpc.handle(Metadata, (_, { address }) => Effect.as(blobs.permit(address, "open_metadata"), metadata)),
  ]
}

const example = (name: string, port: number, peerPort: number) => ({
  nodeConfig: {
    name,
    addr: `127.0.0.1:${port}`,
    rpcPort: port + 100,
    perms: { open_metadata: true, open_interactions: true },
    nodes: [`127.0.0.1:${peerPort}`],
  },
})

export const BlobNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "BlobNode",
  config: BlobConfig,
  examples: { "blob_a.json": example("a", 4101, 4102), "blob_b.json": example("b", 4102, 4101) },
  run: (config) =>
    Effect.gen(function* () {
      const { addr, name, nodes, perms, redis_uri, rpcPort, silence, version } = config
      const keyspace = yield* openKeyspace({
        format: "blobs",
        folder: `blobs-${encodeURIComponent(name)}`,
        storage: redis_uri && { kind: "redis", url: redis_uri },
      })
      const blobs = new Blobs(config, keyspace)
      const { port } = yield* NodeDefinition.onHost(
        addr.host,
        NodeDefinition.serveStream(addr.port, unframedCodec, (connection) => serveBinary(blobs, silence, connection)),
      )
      if (rpcPort !== undefined) {
        const metadata = {
          name,
          version,
          perms,
          addr: formatAddress({ ...addr, port }),
          nodes: nodes.map(formatAddress),
        }
        yield* NodeDefinition.onHost(addr.host, NodeDefinition.serveRpc(rpcPort, handlersOf(blobs, metadata)))
      }
      yield* Node.awaitFinished
    }),
})
