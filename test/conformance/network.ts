import { describe } from "vitest"
import type { Backend } from "../support/backends.js"
import { httpSuite } from "./http.js"
import { lifecycleSuite } from "./lifecycle.js"
import { messagesSuite } from "./messages.js"
import { rpcClientSuite } from "./rpc-client.js"
import { rpcProtocolSuite } from "./rpc-protocol.js"
import { rpcServerSuite } from "./rpc-server.js"
import { safeDefaultsSuite } from "./safe-defaults.js"
import { streamsSuite } from "./streams.js"
import { transportSuite } from "./transport.js"

const SUITES = [
  transportSuite,
  streamsSuite,
  messagesSuite,
  rpcProtocolSuite,
  rpcServerSuite,
  rpcClientSuite,
  httpSuite,
  safeDefaultsSuite,
  lifecycleSuite,
]

export const networkSuites = (backend: Backend) =>
  describe(backend.name, () => SUITES.forEach((suite) => suite(backend)))
