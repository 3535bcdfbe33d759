/** Real processes of dist/main.js, in a temporary folder. Whatever a test starts or makes here goes when it ends. */
import { spawn } from "node:child_process"
import { createSocket } from "node:dgram"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { onTestFinished, vi } from "vitest"

export const MAIN = fileURLToPath(new URL("../../dist/main.js", import.meta.url))

/** Tries until `check` stops throwing, and gives its result. */
export const eventually = <A>(check: () => A | Promise<A>): Promise<A> =>
  vi.waitFor(check, { timeout: 45_000, interval: 25 })

const canBind = async (port: number): Promise<boolean> => {
  const [tcp, udp] = [createServer(), createSocket("udp4")]
  const bound = await Promise.all([
    new Promise((done) => tcp.on("error", () => done(false)).listen(port, "127.0.0.1", () => done(true))),
    new Promise((done) => udp.on("error", () => done(false)).bind(port, "127.0.0.1", () => done(true))),
  ])
  await Promise.all([new Promise((done) => tcp.close(done)), new Promise<void>((done) => udp.close(done))])
  return bound.every(Boolean)
}

/** Free for TCP and UDP, and below the range that the system hands out, so a port stays free while its node restarts. */
export const freePorts = async (count: number): Promise<Array<number>> => {
  const ports = new Set<number>()
  while (ports.size < count) {
    const port = 12_000 + Math.floor(Math.random() * 20_000)
    if (await canBind(port)) ports.add(port)
  }
  return [...ports]
}

export interface Ended {
  readonly code: number | null
  readonly signal: NodeJS.Signals | null
  readonly stdout: string
  readonly stderr: string
}

export interface StartOptions {
  /** Standard input, which then ends. Default: it is empty. */
  readonly input?: string | Uint8Array
  readonly env?: Readonly<Record<string, string>>
  /** Default: dist/main.js. */
  readonly script?: string
}

export interface Running {
  readonly pid: number
  /** Settles once the process has ended and its output is read. */
  readonly ended: Promise<Ended>
  /** Standard output, then standard error, so far. */
  readonly output: () => string
  /** Fails, with the output, if the process ends first. */
  readonly waitFor: (pattern: RegExp) => Promise<RegExpExecArray>
  /** The port in the "Serving ..." log line, for a node that was given port 0. */
  readonly port: (protocol: "UDP" | "TCP" | "RPC" | "HTTP") => Promise<number>
  readonly stop: (signal?: NodeJS.Signals) => Promise<Ended>
}

const launch = (
  args: ReadonlyArray<string>,
  cwd: string,
  { env, input = "", script = MAIN }: StartOptions,
): Running => {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("NODEWRIGHT_"))
  const child = spawn(process.execPath, [script, ...args], { cwd, env: { ...Object.fromEntries(inherited), ...env } })
  const seen = { stdout: "", stderr: "" }
  const output = () => seen.stdout + seen.stderr
  const watchers = new Set<() => void>()
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text: string) => {
      seen[name] += text
      for (const watcher of watchers) watcher()
    })
  }
  child.stdin.on("error", () => undefined).end(input)
  const ended = new Promise<Ended>((done) => child.on("close", (code, signal) => done({ code, signal, ...seen })))
  const waitFor: Running["waitFor"] = (pattern) =>
    new Promise((done, fail) => {
      const look = () => {
        const match = pattern.exec(output())
        if (match !== null && watchers.delete(look)) done(match)
      }
      watchers.add(look)
      look()
      void ended.then(() => fail(new Error(`It ended without printing ${pattern}:\n${output()}`)))
    })
  return {
    pid: child.pid!,
    ended,
    output,
    waitFor,
    port: async (protocol) => Number((await waitFor(new RegExp(`Serving ${protocol} on \\S+:(\\d+)\\D`)))[1]),
    stop: (signal = "SIGTERM") => {
      child.kill(signal)
      return ended
    },
  }
}

export interface Sandbox {
  /** The working folder of its processes. */
  readonly folder: string
  /** Their NODEWRIGHT_HOME, inside `folder`. */
  readonly home: string
  /** Writes text or bytes as they are, and anything else as JSON. Gives the full path. */
  readonly write: (name: string, content: unknown) => string
  readonly start: (args: ReadonlyArray<string>, options?: StartOptions) => Running
  readonly run: (args: ReadonlyArray<string>, options?: StartOptions) => Promise<Ended>
  /** Writes a config file and runs `singlenode` on it. */
  readonly startNode: (config: object, options?: StartOptions) => Running
}

/** Call it inside a test. A concurrent test passes the `onTestFinished` of its own context. */
export const sandbox = (whenFinished: typeof onTestFinished = onTestFinished): Sandbox => {
  const folder = mkdtempSync(join(tmpdir(), "nodewright-"))
  const home = join(folder, "home")
  const started: Array<Running> = []
  whenFinished(async () => {
    await Promise.all(started.map(({ stop }) => stop()))
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  })
  const write: Sandbox["write"] = (name, content) => {
    const path = join(folder, name)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(
      path,
      typeof content === "string" || content instanceof Uint8Array ? content : JSON.stringify(content),
    )
    return path
  }
  const start: Sandbox["start"] = (args, options = {}) => {
    const running = launch(args, folder, { ...options, env: { NODEWRIGHT_HOME: home, ...options.env } })
    started.push(running)
    return running
  }
  return {
    folder,
    home,
    write,
    start,
    run: (args, options) => start(args, options).ended,
    startNode: (config, options) => start(["singlenode", write(`node-${started.length}.json`, config)], options),
  }
}

/** Whether all of these ports can be bound, which shows that the nodes that held them are gone. */
export const areFree = async (ports: ReadonlyArray<number>): Promise<boolean> =>
  (await Promise.all(ports.map(canBind))).every(Boolean)
