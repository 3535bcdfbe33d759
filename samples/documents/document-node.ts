import * as Effect from "effect/Effect"
import { Crypto, Http, Node, NodeDefinition } from "nodewright"
import { backupRoute } from "./api/backup.js"
import { makeGuard } from "./api/guard.js"
import { readRoutes } from "./api/read-routes.js"
import { roomsRoute } from "./api/rooms.js"
import { GET, type Route } from "./api/route.js"
import { makeScripts } from "./api/scripts.js"
import { searchRoute } from "./api/search.js"
import { httpRoutes } from "./api/server.js"
import { writeRoutes } from "./api/write-routes.js"
import { DocumentConfig } from "./config.js"
import { pageRoutes } from "./pages/routes.js"
import { pluginRoutes } from "./plugins.js"
import { copyRoute } from "./replication/copy.js"
import { startRole } from "./replication/roles.js"
import { openStore } from "./store/store.js"

const broker = { servers: ["127.0.0.1:4222"], stream: "documents" }

const reader = (number: number) => ({
  nodeConfig: {
    httpPort: 18_080 + number,
    storage: { kind: "level", path: `documents-reader${number}` } as const,
    reader: broker,
    copyFrom: "127.0.0.1:18080",
  },
})

/** A store of JSON documents for Quarks' clients: alone, or as the writer or one of the readers of a broker's log. */
export const DocumentNode: NodeDefinition.Definition = NodeDefinition.make({
  name: "DocumentNode",
  config: DocumentConfig,
  examples: {
    "documents.json": { nodeConfig: { httpPort: 18_080, storage: { kind: "level", path: "documents" } } },
    "documents_writer.json": {
      nodeConfig: { httpPort: 18_080, storage: { kind: "level", path: "documents" }, writer: broker },
    },
    "documents_reader1.json": reader(1),
    "documents_reader2.json": reader(2),
  },
  run: (config) =>
    Effect.gen(function* () {
      const store = yield* openStore
      yield* Effect.logInfo(`The store is at change ${store.history.number}, in ${store.database.path}`)
      const { status, transact } = yield* startRole(store, config)
      const routes: ReadonlyArray<Route> = [
        ...readRoutes(store, config.maxReplyBytes),
        ...writeRoutes(store, transact),
        searchRoute(store, yield* makeScripts(config.scripts), config.maxReplyBytes),
        backupRoute(store, config.backupFolder),
        {
          path: "/status",
          methods: GET,
          access: "read",
          handle: () => Effect.map(status, (all) => JSON.stringify(all)),
        },
        { path: "/ping", methods: GET, access: "page", handle: () => Effect.succeed(Http.text("pong")) },
        ...pageRoutes,
        ...(yield* pluginRoutes(config.plugins, store, transact)),
      ]
      const guard = makeGuard(yield* Crypto.Crypto, config.token)
      yield* NodeDefinition.serveHttp(config.httpPort, [
        ...(yield* httpRoutes(routes, guard)),
        roomsRoute(transact, guard),
        ...(config.writer === undefined ? [] : [copyRoute(store, guard)]),
      ])
      yield* Node.awaitFinished
    }),
})
