/** A nats-server of the test's own, with JetStream, on a free loopback port and a temporary folder. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { cpSync, existsSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { delimiter, join } from "node:path"
import { freePorts } from "./processes.js"

const executable = () => {
  const folders = [...(process.env["PATH"] ?? "").split(delimiter), "/usr/sbin"]
  const found = folders.map((folder) => join(folder, "nats-server")).find(existsSync)
  if (found === undefined) throw new Error("These tests need `nats-server` on PATH or in /usr/sbin.")
  return found
}

export const startNats = async ({ flags = [] as ReadonlyArray<string>, jetStream = true } = {}) => {
  const [port] = (await freePorts(1)) as [number]
  const folder = mkdtempSync(join(tmpdir(), "nodewright-nats-"))
  const [data, copy] = [join(folder, "data"), join(folder, "copy")]
  let stop = async (_signal: NodeJS.Signals): Promise<unknown> => undefined
  const start = () =>
    new Promise<void>((ready, fail) => {
      const args = ["-a", "127.0.0.1", "-p", String(port), ...(jetStream ? ["-js", "-sd", data] : []), ...flags]
      const child = spawn(executable(), args, { stdio: ["ignore", "ignore", "pipe"] })
      const exited = once(child, "exit")
      let log = ""
      child.stderr.setEncoding("utf8").on("data", (text) => (log += text).includes("Server is ready") && ready())
      exited.then(() => fail(new Error(`nats-server ended:\n${log}`)), fail)
      stop = (signal) => (child.kill(signal), exited)
    })
  await start()
  return {
    port,
    address: `127.0.0.1:${port}`,
    start,
    stop: (signal: NodeJS.Signals = "SIGTERM") => stop(signal),
    /** While it is stopped: notes what is on its disk, and gives the way back to that, as a loss of power would. */
    checkpoint: () => {
      cpSync(data, copy, { recursive: true })
      return () => {
        rmSync(data, { recursive: true })
        cpSync(copy, data, { recursive: true })
      }
    },
    remove: async () => {
      await stop("SIGKILL")
      rmSync(folder, { recursive: true, force: true })
    },
  }
}

export type NatsServer = Awaited<ReturnType<typeof startNats>>
