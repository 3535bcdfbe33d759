/** An Effect logger: log with `Effect.logInfo` and its siblings. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as FiberRefs from "effect/FiberRefs"
import * as HashMap from "effect/HashMap"
import * as Layer from "effect/Layer"
import * as EffectLogger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as FileSystem from "./FileSystem.js"
import { loggerName } from "./internal/logger-name.js"
import { parentOf } from "./internal/paths.js"
import { abbreviate, describeCause, describeError, printable, toJsonText } from "./internal/text.js"

export type Level = "Debug" | "Info" | "Warning" | "Error"

export interface Entry {
  readonly timeMillis: number
  readonly level: Level
  readonly logger: string
  readonly message: string
  readonly annotations: Readonly<Record<string, unknown>>
  readonly cause: string | undefined
}

/** `entry` is absent for a line that is passed on from another process. */
export type Sink = (line: string, entry?: Entry) => void

/** Where finished lines go. */
export class Output extends Context.Tag("nodewright/Logger/Output")<
  Output,
  {
    readonly console: Sink
    readonly openFile: (path: string) => Effect.Effect<Sink, FileSystem.FileError, Scope.Scope>
  }
>() {}

export interface Options {
  /** Default `Info`. */
  readonly level?: Level
  /** Text with `$time`, `$prio`, `$loggername` and `$msg`, or `json` for one object a line. */
  readonly format?: string
  /** Default true. */
  readonly logToConsole?: boolean
  /** Default: whether there is a `logFilePath`. */
  readonly logToFile?: boolean
  /** A relative path is under the home folder. */
  readonly logFilePath?: string
}

const DEFAULT_FORMAT = "$time $prio $loggername: $msg"
const MAX_MESSAGE_CHARACTERS = 16_384

const levelOf = ({ ordinal }: LogLevel.LogLevel): Level => {
  if (ordinal >= LogLevel.Error.ordinal) return "Error"
  if (ordinal >= LogLevel.Warning.ordinal) return "Warning"
  return ordinal >= LogLevel.Info.ordinal ? "Info" : "Debug"
}

const entryOf = (event: EffectLogger.Logger.Options<unknown>): Entry => ({
  timeMillis: event.date.getTime(),
  level: levelOf(event.logLevel),
  logger: FiberRefs.getOrDefault(event.context, loggerName),
  message: abbreviate(
    (Array.isArray(event.message) ? event.message : [event.message]).map(describeError).join(" "),
    MAX_MESSAGE_CHARACTERS,
  ),
  annotations: Object.fromEntries(HashMap.toEntries(event.annotations)),
  cause: Cause.isEmpty(event.cause) ? undefined : abbreviate(describeCause(event.cause), MAX_MESSAGE_CHARACTERS),
})

const isoTime = (entry: Entry): string => DateTime.formatIso(DateTime.unsafeMake(entry.timeMillis))

const boundedText = (value: unknown): string => abbreviate(toJsonText(value), MAX_MESSAGE_CHARACTERS)

// Each by itself, so that one that is circular or huge does not take the entry with it.
const boundedJson = (value: unknown): unknown => {
  const text = boundedText(value)
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

const asJson = (entry: Entry): string => {
  const { cause, level, logger, message } = entry
  const annotations = Object.entries(entry.annotations).map(([key, value]) => [key, boundedJson(value)] as const)
  const extra = annotations.length > 0 ? { annotations: Object.fromEntries(annotations) } : {}
  return printable(toJsonText({ time: isoTime(entry), level, logger, message, ...extra, cause }))
}

const asText = (format: string, entry: Entry): string => {
  const annotations = Object.entries(entry.annotations).map(([key, value]) => ` ${key}=${boundedText(value)}`)
  // One pass, so that a "$prio" inside a message stays as it is.
  const line = format.replace(/\$(time|prio|loggername|msg)/g, (_, field: string) => {
    if (field === "time") return isoTime(entry)
    if (field === "prio") return entry.level.toUpperCase()
    return printable(field === "msg" ? entry.message + annotations.join("") : entry.logger)
  })
  // The margin keeps any line of a cause from passing for an entry of its own.
  const causeLines = entry.cause?.split("\n").map((text) => `\n  | ${printable(text)}`) ?? []
  return line + causeLines.join("")
}

export const layer = (
  options: Options = {},
): Layer.Layer<never, FileSystem.FileError, Output | FileSystem.FileSystem | FileSystem.Home> =>
  Layer.unwrapScoped(
    Effect.gen(function* () {
      const { format = DEFAULT_FORMAT, level = "Info", logFilePath = "", logToConsole = true } = options
      const output = yield* Output
      const sinks = logToConsole ? [output.console] : []
      if (logFilePath !== "" && options.logToFile !== false) {
        const path = yield* FileSystem.inHome(logFilePath)
        yield* FileSystem.makePath(parentOf(path))
        sinks.push(yield* output.openFile(path))
      }
      const logger = EffectLogger.make((event) => {
        const entry = entryOf(event)
        const line = format === "json" ? asJson(entry) : asText(format, entry)
        for (const sink of sinks) sink(line, entry)
      })
      return Layer.mergeAll(
        EffectLogger.replace(EffectLogger.defaultLogger, logger),
        EffectLogger.minimumLogLevel(LogLevel.fromLiteral(level)),
        // At level Debug, Effect would report each handled failure of a forked fiber as unhandled, with its stack.
        Layer.locallyScoped(FiberRef.unhandledErrorLogLevel, Option.none()),
      )
    }),
  )
