/** A real redis-server of the test's own, on a free loopback port and in a temporary folder. */
import { type ChildProcess, execFile, spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { freePorts } from "./processes.js"

export const DURABLE = ["--appendonly", "yes", "--appendfsync", "always"]

export const startRedis = async (settings: ReadonlyArray<string> = DURABLE) => {
  const [port] = await freePorts(1)
  const folder = mkdtempSync(join(tmpdir(), "nodewright-redis-"))
  let child: ChildProcess
  let exited: Promise<unknown>
  const start = () =>
    new Promise<void>((done, fail) => {
      const args = ["--port", String(port), "--bind", "127.0.0.1", "--dir", folder, "--save", "", ...settings]
      child = spawn("redis-server", args, { stdio: ["ignore", "pipe", "ignore"] })
      let log = ""
      exited = once(child, "close").then(() => fail(new Error(`redis-server ended:\n${log}`)), fail)
      child.stdout!.on("data", (text) => (log += text).includes("Ready to accept connections") && done())
    })
  const kill = () => (child.kill("SIGKILL"), exited)
  await start()
  return {
    port,
    folder,
    url: `redis://127.0.0.1:${port}`,
    start,
    kill,
    signal: (name: NodeJS.Signals) => child.kill(name),
    cli: async (...args: Array<string>) =>
      (await promisify(execFile)("redis-cli", ["-p", String(port), ...args])).stdout.trim(),
    remove: async () => {
      await kill()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
