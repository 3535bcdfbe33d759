import * as Effect from "effect/Effect"
import { ControlFlow, Database, Node, NodeDefinition, State } from "nodewright"
import { type Chain, makeChain, shrinkWindow } from "./chain.js"
import { showChain } from "./dashboard.js"
import { GraphConfig } from "./graph-config.js"
import { messageHandlers, rpcHandlers } from "./graph-handlers.js"
import { type Journal, makeJournal } from "./journal.js"
import { follow } from "./replication.js"
import { load, openStore, prepare } from "./storage.js"

const loaded = (chain: Chain, store: Database.Store) =>
  prepare(chain, store).pipe(
    Effect.zipRight(load(chain, store)),
    Effect.as(store),
    Effect.onError(() => store.close),
  )

/** LevelDB takes no write after a failed one, and only reopening it tells whether that one reached the disk. */
const serveThroughErrors = (chain: Chain, journal: Journal, first: Database.Store) =>
  Effect.gen(function* () {
    const reopen = Effect.flatMap(openStore(chain, true), (store) => loaded(chain, store))
    for (let store = first; ; store = yield* ControlFlow.retry(reopen)) {
      const { message } = yield* Effect.flip(journal.serve(store))
      yield* Effect.logError(`${message}. Opening it again`)
      yield* store.close
    }
  })

const ports = (last: number) => ({ nodeUdpPort: 4000 + last, nodeTcpPort: 5000 + last, nodeRpcPort: 6000 + last })

const graphWindowConfig = { shrinkingEnabled: true, windowSize: 100, shrinkingDelay: "1s" }

/** The transmitter or, with `rpcSynco`, a receiver. */
export const GraphNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "TstGraphNode",
  scenarios: ["GN"],
  config: GraphConfig,
  examples: {
    "tst_graph_node_transmitter.json": {
      nodeConfig: {
        nodePorts: ports(50),
        adminPort: 7050,
        graphServiceConfig: {
          dbConfig: { useDatabase: true, dbModelName: "graph_node_transmitter.dbm" },
          graphWindowConfig,
        },
      },
    },
    "tst_graph_node_receiver.json": {
      nodeConfig: {
        nodePorts: ports(40),
        adminPort: 7040,
        graphServiceConfig: {
          rpcSynco: { host: "127.0.0.1", port: 6050 },
          dbConfig: { useDatabase: true, dbModelName: "graph_node_receiver.dbm" },
          graphWindowConfig,
        },
      },
    },
  },
  run: (config) =>
    Effect.gen(function* () {
      const { dbConfig, graphWindowConfig: window, rpcSynco } = config.graphServiceConfig
      yield* NodeDefinition.tag(rpcSynco === null ? "Transmitter" : "Receiver")
      const chain = yield* makeChain(config, yield* NodeDefinition.verifier)
      const store = yield* loaded(chain, yield* dbConfig.useDatabase ? openStore(chain, false) : Database.inMemory)
      const { content: top } = yield* State.atomically(State.read(chain.tip))
      yield* Effect.logInfo(`The chain is at K-block ${top.number}, in ${store.path}`)

      yield* showChain(chain)

      const journal = yield* makeJournal
      const writer =
        dbConfig.stopOnDatabaseError || !dbConfig.useDatabase
          ? journal.serve(store)
          : serveThroughErrors(chain, journal, store)
      yield* NodeDefinition.fork("journal", writer, { critical: true })
      if (window.shrinkingEnabled) {
        yield* NodeDefinition.fork(
          "window",
          ControlFlow.every(window.shrinkingDelay, State.atomically(shrinkWindow(chain))),
        )
      }
      if (rpcSynco !== null) yield* NodeDefinition.supervise("follower", follow(chain, journal, rpcSynco))

      const handlers = yield* messageHandlers(chain, journal)
      yield* NodeDefinition.serveUdp(config.nodePorts.nodeUdpPort, handlers)
      yield* NodeDefinition.serveTcp(config.nodePorts.nodeTcpPort, handlers)
      yield* NodeDefinition.serveRpc(config.nodePorts.nodeRpcPort, rpcHandlers(chain, journal))
      yield* Node.awaitFinished
    }),
})
