/** The commands about the connection and the server: what stock clients send before any of their user's. */
import type { Binary } from "./binary.js"
import { compileGlob } from "./glob.js"
import { MAX_NAME_BYTES, MAX_PATTERN_BYTES } from "./limits.js"
import { type Client, type Command, command, parseInt64 } from "./resp-command.js"
import * as Reply from "./resp-replies.js"
import { answer } from "./step.js"

/** The Redis whose replies we give. Clients choose their features by it. */
const DIALECT = "7.0.0"

const NO_PASSWORDS = Reply.error("ERR this server has no passwords, so it cannot check one")
const BAD_NAME = Reply.error(`ERR a name may have up to ${MAX_NAME_BYTES} ASCII characters, and no space`)

const isName = (name: Binary): boolean => name.length <= MAX_NAME_BYTES && /^[!-~]*$/.test(name)

const hello = ([version, ...options]: ReadonlyArray<Binary>, client: Client): Binary => {
  if (version !== undefined && parseInt64(version) === undefined) {
    return Reply.error("ERR Protocol version is not an integer or out of range")
  }
  if (version !== undefined && version !== "2" && version !== "3") {
    return Reply.error("NOPROTO unsupported protocol version")
  }
  const [option, name] = options
  if (option !== undefined) {
    if (options.some((word) => word.toUpperCase() === "AUTH") && options.length > 2) return NO_PASSWORDS
    if (option.toUpperCase() !== "SETNAME" || name === undefined || options.length > 2) {
      return Reply.error(`ERR Syntax error in HELLO option '${option.slice(0, 128)}'`)
    }
    if (!isName(name)) return BAD_NAME
    client.name = name || undefined
  }
  if (version !== undefined) client.protocol = version === "3" ? 3 : 2
  const members = {
    server: Reply.bulk("nodewright"),
    version: Reply.bulk(DIALECT),
    proto: Reply.integer(client.protocol),
    id: Reply.integer(client.id),
    mode: Reply.bulk("standalone"),
    role: Reply.bulk("master"),
    modules: Reply.array([]),
  }
  return Reply.map(members, client.protocol)
}

const INFO_SECTIONS = {
  Server: ["server_name:nodewright", `redis_version:${DIALECT}`, "redis_mode:standalone"],
  Persistence: ["loading:0"],
  Replication: ["role:master", "connected_slaves:0"],
}

const info = (args: ReadonlyArray<Binary>, { protocol }: Client): Binary => {
  const asked = args.map((name) => name.toLowerCase())
  const wantsAll = asked.length === 0 || asked.some((name) => ["all", "default", "everything"].includes(name))
  const sections = Object.entries(INFO_SECTIONS)
    .filter(([name]) => wantsAll || asked.includes(name.toLowerCase()))
    .map(([name, lines]) => `# ${name}\r\n${lines.join("\r\n")}\r\n`)
  return Reply.text(sections.join("\r\n"), protocol)
}

const configGet = (patterns: ReadonlyArray<Binary>, { isDurable, protocol }: Client): Binary => {
  const settings = { save: "", appendonly: isDurable ? "yes" : "no", databases: "1" }
  const matchers = patterns.map((pattern) => compileGlob(pattern.slice(0, MAX_PATTERN_BYTES).toLowerCase()))
  const found = Object.entries(settings).filter(([name]) => matchers.some((matches) => matches(name)))
  return Reply.map(Object.fromEntries(found.map(([name, value]) => [name, Reply.bulk(value)])), protocol)
}

const keyless = (fewest: number, most: number, reply: (args: ReadonlyArray<Binary>, client: Client) => Binary) =>
  command(fewest, most, (args, client) => ({ run: () => reply(args, client) }))

const family = (name: string, members: Readonly<Record<string, Command>>): Command =>
  command(1, Infinity, ([given = "", ...args], client) => {
    const lowered = given.toLowerCase()
    const member = Object.hasOwn(members, lowered) ? members[lowered] : undefined
    if (member === undefined) {
      return { rejected: `unknown subcommand '${given.slice(0, 128)}'. Try ${name.toUpperCase()} HELP.` }
    }
    const fits = args.length >= member.arity[0] && args.length <= member.arity[1]
    return fits ? member.plan(args, client) : { rejected: Reply.wrongArity(`${name}|${lowered}`) }
  })

export const clientCommands: Readonly<Record<string, Command>> = {
  ping: keyless(0, Infinity, ([message, ...rest]) => {
    if (rest.length > 0) return Reply.error(`ERR ${Reply.wrongArity("ping")}`)
    return message === undefined ? Reply.simple("PONG") : Reply.bulk(message)
  }),
  echo: keyless(1, 1, ([message = ""]) => Reply.bulk(message)),
  hello: keyless(0, Infinity, hello),
  info: keyless(0, Infinity, info),
  auth: keyless(1, Infinity, () => NO_PASSWORDS),
  select: keyless(1, 1, ([index = ""]) => {
    if (parseInt64(index) === undefined) return Reply.NOT_AN_INTEGER
    return index === "0" ? Reply.OK : Reply.error("ERR DB index is out of range")
  }),
  unwatch: keyless(0, 0, (_, { watch }) => {
    watch.end()
    return Reply.OK
  }),
  // redis-cli asks for hints, and does without.
  command: command(0, Infinity, ([topic], client) => {
    if (topic === undefined) return answer(Reply.array([]))
    return topic.toUpperCase() === "DOCS"
      ? { run: () => Reply.map({}, client.protocol) }
      : { rejected: "only COMMAND and COMMAND DOCS are supported" }
  }),
  config: family("config", { get: keyless(1, 100, configGet) }),
  client: family("client", {
    id: keyless(0, 0, (_, { id }) => Reply.integer(id)),
    getname: keyless(0, 0, (_, { name, protocol }) => Reply.bulkOrNull(name, protocol)),
    setinfo: keyless(2, 2, () => Reply.OK),
    setname: keyless(1, 1, ([name = ""], client) => {
      if (!isName(name)) return BAD_NAME
      client.name = name || undefined
      return Reply.OK
    }),
  }),
}
