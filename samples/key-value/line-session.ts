/** One connection on the line port: hatch-kvs's commands, with transactions that nest and are serializable. */
import { Codec } from "nodewright"
import { type Binary, isHttp, toBinary, toText, wordsOf } from "./binary.js"
import type { Session } from "./conversation.js"
import type { Refuse } from "./keyspace.js"
import type { Changes } from "./layout.js"
import { ITEM_OVERHEAD_BYTES, MAX_NESTING, MAX_TRANSACTION_BYTES } from "./limits.js"
import { answer, type Step, type View } from "./step.js"
import type { Watch } from "./watches.js"

export const lineCodec: Codec.Codec<Uint8Array, string> = {
  encode: (replies) => replies,
  decoder: (maxFrameBytes) => {
    const lines = Codec.lines.decoder(maxFrameBytes)
    return {
      get buffered() {
        return lines.buffered
      },
      push: (chunk, emit) => lines.push(chunk, emit),
      // A line that lacks its end is dropped: it may be the first half of a PUT from a client that died.
      end: () => (lines.buffered === 0 ? undefined : { reason: "Malformed", message: "the last line has no end" }),
    }
  },
}

const line = (reply: object): string => `${JSON.stringify(reply)}\n`
const failure = (mesg: string): string => line({ status: "Error", mesg })
const found = (key: Binary, value: Binary | undefined): string =>
  line({ status: "Ok", result: toText(value ?? `${key} was not found.`) })
const deleted = (existed: boolean): string =>
  line(existed ? { status: "Ok", result: "True" } : { status: "Error", result: "False" })

const OK = line({ status: "Ok" })
const CONFLICT = failure("The commit failed on a conflict: a key that it read has changed. Nothing was written.")
const TRANSACTION_LIMIT = `${MAX_TRANSACTION_BYTES / 2 ** 20} MiB`

const USAGE = new Map(
  ["PUT KEY VALUE", "GET KEY", "DEL KEY", "START", "COMMIT", "ROLLBACK", "EXIT"].map((usage) => {
    const [name = "", ...args] = usage.toLowerCase().split(" ")
    return [name, { usage, args: args.length }]
  }),
)
const UNKNOWN = failure(`Unknown command. The commands are ${[...USAGE.keys()].join(", ").toUpperCase()}.`)

const apply = (changes: Changes, view: View): string => {
  for (const [key, value] of changes) {
    if (value === null) view.delete(key)
    else view.set(key, value)
  }
  return OK
}

/** Copies the smaller into the larger, or a large write would be copied again at each of a thousand levels. */
const merged = (outer: Changes, inner: Changes): Changes => {
  if (inner.size <= outer.size) {
    for (const [key, value] of inner) outer.set(key, value)
    return outer
  }
  for (const [key, value] of outer) if (!inner.has(key)) inner.set(key, value)
  return inner
}

interface Level {
  changes: Changes
  /** Of what was written at this level and those around it. */
  bytes: number
}

export class LineSession implements Session<Uint8Array> {
  isOver = false
  /** The open transactions, the outermost first. */
  private readonly levels: Array<Level> = []

  /** The watch has every key read since the outermost START. A rollback takes none off: the client has seen them. */
  constructor(private readonly watch: Watch) {}

  readonly refuse: Refuse<string> = ({ message }) => failure(message)

  protocolError(detail: string): string {
    return failure(`Protocol error: ${detail}`)
  }

  plan(request: Uint8Array): Step<string> {
    const [given = "", ...args] = wordsOf(toBinary(request), "put")
    const name = given.toLowerCase()
    const known = USAGE.get(name)
    if (known === undefined) return isHttp(name) ? this.hangUp(UNKNOWN) : answer(UNKNOWN)
    if (args.length !== known.args) return answer(failure(`Wrong arguments. Usage: ${known.usage}`))
    const [key = "", value = ""] = args
    const level = this.levels.at(-1)
    switch (name) {
      case "get":
        return this.get(key)
      case "put":
        return level === undefined
          ? { keys: [key], run: (view) => apply(new Map([[key, value]]), view) }
          : this.writing(level, key, value, answer(OK))
      case "del":
        return this.delete(key, level)
      case "start":
        if (this.levels.length === MAX_NESTING) return this.hangUp(failure(`At most ${MAX_NESTING} levels may nest.`))
        this.levels.push({ changes: new Map(), bytes: level?.bytes ?? 0 })
        return answer(OK)
      case "exit":
        return this.hangUp("")
      default:
        if (level === undefined) return answer(failure(`There is no transaction to ${name}.`))
        this.levels.pop()
        return name === "commit" ? this.commit(level) : this.rollBack()
    }
  }

  /** For a transaction over a limit too: a COMMIT may be on its way already, and must not commit a part. */
  private hangUp(reply: string): Step<string> {
    this.isOver = true
    return answer(reply)
  }

  /** What the open transactions have made of a key: null if they deleted it, undefined if they left it alone. */
  private ownValue(key: Binary): Binary | null | undefined {
    return this.levels.findLast(({ changes }) => changes.has(key))?.changes.get(key)
  }

  private get(key: Binary): Step<string> {
    const own = this.ownValue(key)
    if (own !== undefined) return { run: (view) => found(key, view.quote(own ?? undefined)) }
    const step: Step<string> = { keys: [key], readsValues: true, run: (view) => found(key, view.get(key)) }
    return this.levels.length === 0 ? step : this.watching(key, step)
  }

  private delete(key: Binary, level: Level | undefined): Step<string> {
    if (level === undefined) return { keys: [key], run: (view) => deleted(view.delete(key)) }
    const own = this.ownValue(key)
    const step =
      own === undefined
        ? this.watching(key, { keys: [key], run: (view) => deleted(view.has(key)) })
        : answer(deleted(own !== null))
    return this.writing(level, key, null, step)
  }

  private watching(key: Binary, step: Step<string>): Step<string> {
    const tooMany = `A transaction may read at most ${TRANSACTION_LIMIT} of keys.`
    return { ...step, run: (view) => (view.watch(this.watch, key) ? step.run(view) : failure(tooMany)) }
  }

  private writing(level: Level, key: Binary, value: Binary | null, reply: Step<string>): Step<string> {
    level.changes.set(key, value)
    // The command, the key and the value, as in MULTI.
    level.bytes += key.length + (value?.length ?? 0) + 3 * ITEM_OVERHEAD_BYTES
    return level.bytes > MAX_TRANSACTION_BYTES
      ? this.hangUp(failure(`A transaction may write at most ${TRANSACTION_LIMIT}.`))
      : reply
  }

  private commit({ bytes, changes }: Level): Step<string> {
    const parent = this.levels.at(-1)
    if (parent === undefined) {
      return { keys: [...changes.keys()], run: (view) => (this.watch.end() ? apply(changes, view) : CONFLICT) }
    }
    parent.changes = merged(parent.changes, changes)
    parent.bytes = bytes
    return answer(OK)
  }

  private rollBack(): Step<string> {
    if (this.levels.length > 0) return answer(OK)
    return {
      run: () => {
        this.watch.end()
        return OK
      },
    }
  }
}
