/** The commands that read and write keys. Their replies, errors included, are those of Redis 7. */
import type { Binary } from "./binary.js"
import { compileGlob } from "./glob.js"
import { END } from "./layout.js"
import { MAX_PATTERN_BYTES, MAX_SCAN_KEYS } from "./limits.js"
import { type Command, command, fitsInt64, parseInt64 } from "./resp-command.js"
import * as Reply from "./resp-replies.js"
import { answer, type Step } from "./step.js"

const LACKING_SET_OPTIONS = new Set(["EX", "PX", "EXAT", "PXAT", "KEEPTTL", "GET"])

const set: Command["plan"] = (args, client) => {
  const [key = "", value = ""] = args
  let condition: string | undefined
  for (let index = 2; index < args.length; index++) {
    const option = args[index]?.toUpperCase() ?? ""
    if (LACKING_SET_OPTIONS.has(option)) return { rejected: `the ${option} option of SET is not supported` }
    if ((option !== "NX" && option !== "XX") || option !== (condition ??= option)) return answer(Reply.SYNTAX_ERROR)
  }
  return {
    keys: [key],
    run: (view) => {
      if (condition !== undefined && view.has(key) !== (condition === "XX")) {
        return Reply.bulkOrNull(undefined, client.protocol)
      }
      view.set(key, value)
      return Reply.OK
    },
  }
}

const mset: Command["plan"] = (args) => {
  if (args.length % 2 === 1) return answer(Reply.error(`ERR ${Reply.wrongArity("mset")}`))
  const keys = args.filter((_, index) => index % 2 === 0)
  return {
    keys,
    run: (view) => {
      keys.forEach((key, index) => view.set(key, args[2 * index + 1] ?? ""))
      return Reply.OK
    },
  }
}

const add = (key: Binary, amount: bigint | undefined): Step<Binary> => {
  if (amount === undefined) return answer(Reply.NOT_AN_INTEGER)
  if (!fitsInt64(amount)) return answer(Reply.error("ERR decrement would overflow"))
  return {
    keys: [key],
    readsValues: true,
    run: (view) => {
      const before = parseInt64(view.get(key) ?? "0")
      if (before === undefined) return Reply.NOT_AN_INTEGER
      const after = before + amount
      if (!fitsInt64(after)) return Reply.error("ERR increment or decrement would overflow")
      view.set(key, String(after))
      return Reply.integer(after)
    },
  }
}

const scan: Command["plan"] = ([cursor = "", ...options]) => {
  if (!/^\d{1,20}$/.test(cursor) || BigInt(cursor) >= 2n ** 64n) return answer(Reply.error("ERR invalid cursor"))
  let [count, pattern, type] = [10, "*", "string"]
  for (let index = 0; index < options.length; index += 2) {
    const [name, value] = [options[index]?.toUpperCase(), options[index + 1]]
    if (value === undefined) return answer(Reply.SYNTAX_ERROR)
    if (name === "MATCH") pattern = value
    else if (name === "TYPE") type = value.toLowerCase()
    else if (name !== "COUNT") return answer(Reply.SYNTAX_ERROR)
    else if (parseInt64(value) === undefined) return answer(Reply.NOT_AN_INTEGER)
    else if ((count = Number(value)) < 1) return answer(Reply.SYNTAX_ERROR)
  }
  if (pattern.length > MAX_PATTERN_BYTES) return { rejected: `a pattern may have at most ${MAX_PATTERN_BYTES} bytes` }
  const request = { from: Number(cursor), count: Math.min(count, MAX_SCAN_KEYS) }
  return {
    pages: [request],
    run: (view) => {
      const { keys, to } = view.page(request)
      const verdicts = type === "string" ? keys.map(compileGlob(pattern)) : []
      if (verdicts.includes(undefined)) return Reply.error("ERR the pattern takes too long to match against these keys")
      const matching = keys.filter((_, index) => verdicts[index])
      return Reply.array([Reply.bulk(to === END ? "0" : String(to)), Reply.array(matching.map(Reply.bulk))])
    },
  }
}

export const dataCommands: Readonly<Record<string, Command>> = {
  get: command(1, 1, (keys, client) => ({
    keys,
    readsValues: true,
    run: (view) => Reply.bulkOrNull(view.get(keys[0] ?? ""), client.protocol),
  })),
  mget: command(1, Infinity, (keys, client) => ({
    keys,
    readsValues: true,
    run: (view) => Reply.array(keys.map((key) => Reply.bulkOrNull(view.get(key), client.protocol))),
  })),
  set: command(2, Infinity, set),
  mset: command(2, Infinity, mset),
  del: command(1, Infinity, (keys) => ({
    keys,
    run: (view) => Reply.integer(keys.filter((key) => view.delete(key)).length),
  })),
  exists: command(1, Infinity, (keys) => ({
    keys,
    run: (view) => Reply.integer(keys.filter((key) => view.has(key)).length),
  })),
  incr: command(1, 1, ([key = ""]) => add(key, 1n)),
  decr: command(1, 1, ([key = ""]) => add(key, -1n)),
  incrby: command(2, 2, ([key = "", amount = ""]) => add(key, parseInt64(amount))),
  decrby: command(2, 2, ([key = "", text = ""]) => {
    const amount = parseInt64(text)
    return add(key, amount && -amount)
  }),
  scan: command(1, Infinity, scan),
  dbsize: command(0, 0, () => ({ run: (view) => Reply.integer(view.count()) })),
}
