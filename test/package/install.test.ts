/** Nodewright installed outside the checkout, as its users get it. What npm's cache lacks comes from the registry. */
import { execFile } from "node:child_process"
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { promisify } from "node:util"
import { expect, it } from "vitest"
import { writeChainConfigs } from "../support/live-chain.js"
import { type Sandbox, sandbox } from "../support/processes.js"

const ROOT = fileURLToPath(new URL("../..", import.meta.url))
const HEAVY = ["sharp", "quickjs-emscripten", "redis", "nats"]
const NETWORK_TROUBLE = /ECONNRESET|ETIMEDOUT|EAI_AGAIN|ERR_SOCKET_TIMEOUT|EIDLETIMEOUT|E50[234]/

const run = async (box: Sandbox, cwd: string, command: string, ...args: Array<string>) => {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local)|VITEST)/.test(name),
  )
  const settings = { npm_config_prefer_offline: "true", npm_config_audit: "false", NO_COLOR: "1" }
  const env = { ...Object.fromEntries(inherited), ...settings, NODEWRIGHT_HOME: box.home }
  const running = promisify(execFile)(command, args, { cwd, env })
  running.child.stdin!.end()
  const { stderr, stdout } = await running.catch((error) => Promise.reject(new Error(error.message + error.stdout)))
  return stdout + stderr
}

/** The project starts from the versions in our lock file, so that a new release of some package cannot fail this. */
const install = async (box: Sandbox, project: string) => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"))
  for (const name of ["", ...HEAVY.map((heavy) => `node_modules/${heavy}`)]) packages[name] = undefined
  writeFileSync(
    join(project, "package-lock.json"),
    JSON.stringify({ lockfileVersion: 3, packages: { "": {}, ...packages } }),
  )
  for (let attempt = 1; ; attempt++) {
    try {
      return await run(box, project, "npm", "install")
    } catch (error) {
      if (attempt === 4 || !NETWORK_TROUBLE.test(String(error))) throw error
    }
  }
}

const expectWorkingProject = async (box: Sandbox, project: string) => {
  await install(box, project)
  expect(HEAVY.filter((name) => existsSync(join(project, "node_modules", name)))).toEqual([])
  expect(existsSync(join(project, "node_modules/nodewright/node_modules/effect"))).toBe(false)
  expect(await run(box, project, "npm", "test")).toMatch(/Tests +2 passed/)

  const { files, folder, transmitter } = await writeChainConfigs(box)
  const npx = (...args: Array<string>) => run(box, project, "npx", "--no", "nodewright", ...args)
  expect(await npx("demo", "--configs", folder)).toContain("The transfer reached both graph nodes")
  const stop = async (deadline = Date.now() + 60_000): Promise<unknown> =>
    npx("call", `127.0.0.1:${transmitter}`, "Stop").catch((error) =>
      Date.now() < deadline ? stop(deadline) : Promise.reject(error),
    )
  const [log] = await Promise.all([npx("singlenode", files.transmitter), stop()])
  expect(log).toMatch(/The chain is at K-block [1-9]/)
}

it.concurrent("installs from npm pack, and runs its commands and a new project", async ({ onTestFinished }) => {
  const box = sandbox(onTestFinished)
  await run(box, ROOT, "npm", "pack", "--ignore-scripts", "--pack-destination", box.folder)
  const tarball = readdirSync(box.folder).find((name) => name.endsWith(".tgz"))!
  expect(await box.run(["new", "My Notes", "--from", tarball])).toMatchObject({ code: 0 })
  const project = join(box.folder, "My Notes")
  await expectWorkingProject(box, project)

  // An installed copy has no sources to build from, and must still be able to start a project.
  await run(box, project, "npx", "--no", "nodewright", "new", "../second")
  const packed = await run(box, box.folder, "tar", "tzf", "second/vendor/nodewright.tgz")
  expect(packed.split("\n").sort()).toEqual((await run(box, box.folder, "tar", "tzf", tarball)).split("\n").sort())
})

it.concurrent("installs from a git URL, and runs its commands and a new project", async ({ onTestFinished }) => {
  const box = sandbox(onTestFinished)
  const repository = join(box.folder, "repository")
  mkdirSync(repository)
  for (const name of readdirSync(ROOT).filter((name) => ![".git", "node_modules", "dist"].includes(name)))
    cpSync(join(ROOT, name), join(repository, name), { recursive: true })
  const git = (...args: Array<string>) =>
    run(box, repository, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", ...args)
  for (const args of [["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Everything"]]) await git(...args)
  expect(await box.run(["new", "notes", "--from", `git+${pathToFileURL(repository)}`])).toMatchObject({ code: 0 })
  await expectWorkingProject(box, join(box.folder, "notes"))
})
