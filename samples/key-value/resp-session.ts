/** One connection on the RESP port: finds each request's command, and keeps the state of MULTI. */
import { type Binary, fromText, isHttp, wordsOf } from "./binary.js"
import type { Session } from "./conversation.js"
import type { Refuse } from "./keyspace.js"
import { ITEM_OVERHEAD_BYTES, MAX_TRANSACTION_BYTES } from "./limits.js"
import { clientCommands } from "./resp-client-commands.js"
import type { RespRequest } from "./resp-codec.js"
import type { Client, Command } from "./resp-command.js"
import { dataCommands } from "./resp-data-commands.js"
import * as Reply from "./resp-replies.js"
import { answer, type Step } from "./step.js"

const COMMANDS = new Map<string, Command>(Object.entries({ ...dataCommands, ...clientCommands }))

const NOTHING = answer("")
const OK = answer(Reply.OK)
const QUEUED = answer(Reply.simple("QUEUED"))
const QUOTED_BYTES = 128
/** EXEC runs without a pause, and each SCAN in it goes through all that the transaction has written. */
const MAX_TRANSACTION_SCANS = 4
const TRANSACTION_LIMIT = `${MAX_TRANSACTION_BYTES / 2 ** 20} MiB`

const unknownToRedis = (name: Binary, args: ReadonlyArray<Binary>): string => {
  let quoted = ""
  for (const arg of args) {
    if (quoted.length < QUOTED_BYTES) quoted += `'${arg.slice(0, QUOTED_BYTES - quoted.length)}' `
  }
  return `unknown command '${name.slice(0, QUOTED_BYTES)}', with args beginning with: ${quoted}`
}

interface Multi {
  steps: Array<Step<Binary>>
  bytes: number
  scans: number
  /** A command was rejected, so EXEC will run none. */
  isDoomed: boolean
}

export class RespSession implements Session<RespRequest> {
  isOver = false
  private multi: Multi | undefined

  constructor(private readonly client: Client) {}

  readonly refuse: Refuse<Binary> = ({ message }) => Reply.error(`ERR ${message}`)

  protocolError(detail: string): Binary {
    return Reply.error(`ERR Protocol error: ${fromText(detail)}`)
  }

  plan(request: RespRequest): Step<Binary> {
    const words = typeof request === "string" ? wordsOf(request, "set") : request
    const given = words[0]
    if (given === undefined) return NOTHING
    const name = given.toLowerCase()
    const args = words.slice(1)
    const command = COMMANDS.get(name)
    if (command === undefined) {
      const step = this.control(name, args)
      if (step !== undefined) return step
      this.isOver = isHttp(name)
      // TinyKV's clients, which send plain lines, know the short form.
      return this.reject(typeof request === "string" ? "unknown command" : unknownToRedis(given, args))
    }
    if (args.length < command.arity[0] || args.length > command.arity[1]) return this.reject(Reply.wrongArity(name))
    const step = command.plan(args, this.client)
    if ("rejected" in step) return this.reject(step.rejected)
    return this.multi === undefined ? step : this.queue(this.multi, step, words)
  }

  /** The commands that are never queued. */
  private control(name: string, args: ReadonlyArray<Binary>): Step<Binary> | undefined {
    const { multi } = this
    switch (name) {
      case "quit":
        this.isOver = true
        return OK
      case "multi":
        if (args.length > 0) return this.reject(Reply.wrongArity(name))
        if (multi !== undefined) return answer(Reply.error("ERR MULTI calls can not be nested"))
        this.multi = { steps: [], bytes: 0, scans: 0, isDoomed: false }
        return OK
      case "discard":
        if (args.length > 0) return this.reject(Reply.wrongArity(name))
        return multi === undefined ? answer(Reply.error("ERR DISCARD without MULTI")) : this.discard(Reply.OK)
      case "exec":
        if (args.length > 0) {
          return this.discard(Reply.error(`EXECABORT Transaction discarded because of: ${Reply.wrongArity(name)}`))
        }
        return multi === undefined ? answer(Reply.error("ERR EXEC without MULTI")) : this.exec(multi)
      case "watch":
        if (args.length === 0) return this.reject(Reply.wrongArity(name))
        return multi === undefined ? this.watch(args) : answer(Reply.error("ERR WATCH inside MULTI is not allowed"))
      default:
        return undefined
    }
  }

  private reject(why: string): Step<Binary> {
    if (this.multi !== undefined) this.multi = { steps: [], bytes: 0, scans: 0, isDoomed: true }
    return answer(Reply.error(`ERR ${why}`))
  }

  private queue(multi: Multi, step: Step<Binary>, words: ReadonlyArray<Binary>): Step<Binary> {
    if (multi.isDoomed) return QUEUED
    for (const word of words) multi.bytes += word.length + ITEM_OVERHEAD_BYTES
    if (multi.bytes > MAX_TRANSACTION_BYTES) return this.reject(`a transaction may hold at most ${TRANSACTION_LIMIT}`)
    multi.scans += step.pages?.length ?? 0
    if (multi.scans > MAX_TRANSACTION_SCANS)
      return this.reject(`a transaction may hold at most ${MAX_TRANSACTION_SCANS} SCANs`)
    multi.steps.push(step)
    return QUEUED
  }

  private watch(keys: ReadonlyArray<Binary>): Step<Binary> {
    return {
      run: (view) =>
        keys.every((key) => view.watch(this.client.watch, key))
          ? Reply.OK
          : Reply.error(`ERR a connection may watch at most ${TRANSACTION_LIMIT} of keys`),
    }
  }

  private discard(reply: Binary): Step<Binary> {
    this.multi = undefined
    return {
      run: () => {
        this.client.watch.end()
        return reply
      },
    }
  }

  private exec({ isDoomed, steps }: Multi): Step<Binary> {
    if (isDoomed) return this.discard(Reply.error("EXECABORT Transaction discarded because of previous errors."))
    this.multi = undefined
    return {
      keys: steps.flatMap(({ keys = [] }) => keys),
      readsValues: new Set(steps.flatMap(({ keys = [], readsValues }) => (readsValues ? keys : []))),
      pages: steps.flatMap(({ pages = [] }) => pages),
      run: (view) =>
        this.client.watch.end()
          ? Reply.array(steps.map((step) => step.run(view)))
          : Reply.nullArray(this.client.protocol),
    }
  }
}
