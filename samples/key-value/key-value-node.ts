import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Database, Node, NodeDefinition, Port } from "nodewright"
import { fromText } from "./binary.js"
import { converse } from "./conversation.js"
import { openKeyspace } from "./keyspace.js"
import { lineCodec, LineSession } from "./line-session.js"
import { respCodec } from "./resp-codec.js"
import { simple } from "./resp-replies.js"
import { RespSession } from "./resp-session.js"

const Greeting = Schema.String.pipe(Schema.pattern(/^[^\r\n]*$/, { description: "one line of text" }))

const Config = Schema.Struct({
  storage: Schema.optionalWith(Database.Storage, { exact: true }),
  respPort: Schema.optional(Port),
  linePort: Schema.optional(Port),
  greeting: Schema.optional(Greeting),
}).pipe(
  Schema.filter(
    ({ linePort, respPort }) => (respPort ?? linePort) !== undefined || "wanted respPort, linePort or both",
  ),
)

export const KeyValueNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "KeyValueNode",
  config: Config,
  examples: {
    "kv_tinykv.json": {
      nodeConfig: { storage: { kind: "level", path: "kv-tinykv" }, respPort: 4040, greeting: "TinyKV ready" },
    },
    "kv_redis.json": { nodeConfig: { storage: { kind: "level", path: "kv-redis" }, respPort: 4040 } },
    "kv_line.json": { nodeConfig: { storage: { kind: "level", path: "kv-line" }, linePort: 4000 } },
  },
  run: ({ greeting, linePort, respPort, storage }) =>
    Effect.gen(function* () {
      const keyspace = yield* openKeyspace({ format: "key-value", folder: "key-value" })
      const isDurable = storage?.kind !== "memory"
      let clients = 0
      if (respPort !== undefined) {
        yield* NodeDefinition.serveStream(respPort, respCodec, (connection) =>
          Effect.zipRight(
            greeting === undefined ? Effect.void : connection.send(simple(fromText(greeting))),
            converse(
              keyspace,
              connection,
              (watch) => new RespSession({ id: ++clients, watch, isDurable, protocol: 2, name: undefined }),
            ),
          ),
        )
      }
      if (linePort !== undefined) {
        yield* NodeDefinition.serveStream(linePort, lineCodec, (connection) =>
          converse(keyspace, connection, (watch) => new LineSession(watch)),
        )
      }
      yield* Node.awaitFinished
    }),
})
