/** The core services on Node.js: real sockets, LevelDB, files, libsodium and the terminal. */
import { randomFillSync } from "node:crypto"
import { homedir } from "node:os"
import * as paths from "node:path"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as FiberRef from "effect/FiberRef"
import * as Layer from "effect/Layer"
import { Broker } from "../core/Broker.js"
import { Crypto } from "../core/Crypto.js"
import { Database } from "../core/Database.js"
import { Home } from "../core/FileSystem.js"
import { RealProcess } from "../core/internal/real-process.js"
import { Network } from "../core/Network.js"
import * as Random from "../core/Random.js"
import type { CoreServices } from "../core/services.js"
import * as State from "../core/State.js"
import { Workers } from "../core/Workers.js"
import { makeFastest } from "../crypto/fastest.js"
import { makeNoble } from "../crypto/noble.js"
import { makeSodium } from "../crypto/sodium.js"
import { httpRequest, httpServer } from "./http.js"
import { openLevel } from "./level.js"
import { connectNats } from "./nats.js"
import { realProcess } from "./real-process.js"
import { openRedis } from "./redis.js"
import { makeScheduler } from "./scheduler.js"
import { connect, listen } from "./tcp.js"
import { layerTerminal } from "./terminal.js"
import { bindUdp, connectUdp } from "./udp.js"
import { connectWebSocket } from "./web-socket.js"
import { pool } from "./workers.js"

export interface Options {
  /** Default: `$NODEWRIGHT_HOME`, or else `~/.nodewright`. */
  readonly home?: string
  /** Default: libsodium, or noble on a platform for which the addon has no build. */
  readonly crypto?: "libsodium" | "noble"
}

const defaultHome = (): string => process.env.NODEWRIGHT_HOME || paths.join(homedir(), ".nodewright")

export const layer = ({ crypto, home }: Options = {}): Layer.Layer<CoreServices> =>
  Layer.mergeAll(
    State.layer,
    Random.layer(randomFillSync),
    Layer.sync(Crypto, crypto === undefined ? makeFastest : { libsodium: makeSodium, noble: makeNoble }[crypto]),
    Layer.succeed(Network, { listen, connect, bindUdp, connectUdp, httpServer, httpRequest, connectWebSocket }),
    Layer.succeed(Database, { open: openLevel, redis: openRedis }),
    Layer.succeed(Broker, { connect: connectNats }),
    Layer.sync(Home, () => paths.resolve(home ?? defaultHome())),
    Layer.succeed(Workers, { pool }),
    Layer.suspend(() => Layer.locallyScoped(FiberRef.currentScheduler, makeScheduler())),
    Layer.succeed(RealProcess, realProcess),
    NodeFileSystem.layer,
    layerTerminal,
  )
