import { execFile, spawn } from "node:child_process"
import { once } from "node:events"
import { readFileSync, writeFileSync } from "node:fs"
import { connect, createServer } from "node:net"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"

export const MAIN = fileURLToPath(new URL("../../dist/main.js", import.meta.url))
const LISTEN_DEADLINE_MILLIS = 60_000

export const freePort = async () => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address()
  await once(server.close(), "close")
  return port
}

export const listening = async (port) => {
  for (const deadline = performance.now() + LISTEN_DEADLINE_MILLIS; performance.now() < deadline; await setTimeout(2)) {
    const socket = connect(port, "127.0.0.1")
    const connected = await once(socket, "connect").then(
      () => true,
      () => false,
    )
    socket.destroy()
    if (connected) return
  }
  throw new Error(`Nothing listens on port ${port}`)
}

/** Memory and CPU time are read from /proc, so they need Linux. */
export const startProcess = (bench, command, args, env = {}) => {
  const child = spawn(command, args, { stdio: "ignore", env: { ...process.env, ...env } })
  const exited = once(child, "exit")
  const proc = (file) => readFileSync(`/proc/${child.pid}/${file}`, "utf8")
  const mebibytes = (field) => Number(new RegExp(`${field}:\\s*(\\d+)`).exec(proc("status"))[1]) / 1024
  const stop = () => (child.kill(), exited)
  bench.defer(stop)
  return {
    pid: child.pid,
    stop,
    residentMiB: () => mebibytes("VmRSS"),
    ownMiB: () => mebibytes("RssAnon"),
    peakMiB: () => mebibytes("VmHWM"),
    cpuMillis: () => {
      const [user, system] = proc("stat").split(") ")[1].split(" ").slice(11)
      return (Number(user) + Number(system)) * 10
    },
  }
}

/** `config` is what a config file holds. */
export const startNode = (bench, config, home = bench.folder(), env = {}) => {
  const file = join(bench.folder(), "config.json")
  writeFileSync(file, JSON.stringify(config))
  return startProcess(bench, process.execPath, [MAIN, "singlenode", file], { ...env, NODEWRIGHT_HOME: home })
}

/** Runs a Node.js script to its end, and gives the lines of JSON that it printed. */
export const jsonLinesOf = async (...args) => {
  const { stdout } = await promisify(execFile)(process.execPath, args, { maxBuffer: 2 ** 26 })
  return stdout.trim().split("\n").map(JSON.parse)
}
