/** The file around a `nodeConfig`: its text, its four members, and the node that it names. */
import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import { type Node as JsonNode, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser"
import { detectEncoding } from "../../core/internal/decode-text.js"
import type { Problem } from "../../core/internal/explain.js"
import { abbreviate } from "../../core/internal/text.js"
import type * as Logger from "../../core/Logger.js"
import { ConfigError, configError, decodeStrictly } from "./node-config.js"

export const MAX_CONFIG_BYTES: number = 16 * 1024 * 1024
const MAX_CONFIG_NESTING = 128

export interface ConfigFile {
  readonly $schema?: string
  readonly node: string
  readonly nodeScenario?: string
  readonly nodeConfig?: unknown
  readonly loggerConfig?: Logger.Options
}

const optional = <A>(schema: Schema.Schema<A>) => Schema.optionalWith(schema, { exact: true })

export const LoggerConfig: Schema.Schema<Logger.Options> = Schema.Struct({
  level: optional(Schema.Literal("Debug", "Info", "Warning", "Error")),
  format: optional(
    Schema.String.pipe(Schema.pattern(/^json$|\$msg/, { description: '"json", or text that has $msg in it' })),
  ),
  logToConsole: optional(Schema.Boolean),
  logToFile: optional(Schema.Boolean),
  logFilePath: optional(Schema.String.pipe(Schema.trimmed({ description: "a path" }))),
}).pipe(
  Schema.filter(({ logFilePath = "", logToFile }) =>
    logToFile === true && logFilePath === ""
      ? { path: ["logFilePath"], message: "wanted a path, as logToFile is on" }
      : true,
  ),
)

const ConfigFile: Schema.Schema<ConfigFile> = Schema.Struct({
  $schema: optional(Schema.String),
  node: Schema.String,
  nodeScenario: optional(Schema.String),
  nodeConfig: optional(Schema.Unknown),
  loggerConfig: optional(LoggerConfig),
})

const refuse = (message: string): Either.Either<never, ConfigError> => Either.left(new ConfigError({ message }))

const placeIn = (text: string, offset: number): string => {
  const lines = text.slice(0, offset).split(/\r\n|\r|\n/)
  return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`
}

const decodeText = (bytes: Uint8Array): Either.Either<string, ConfigError> => {
  const encoding = detectEncoding(bytes)
  try {
    return Either.right(new TextDecoder(encoding, { fatal: true }).decode(bytes))
  } catch {
    const text = new TextDecoder(encoding).decode(bytes)
    return refuse(
      `${placeIn(text, text.indexOf("\ufffd"))}: the bytes are not ${encoding.toUpperCase()}. Save the file as UTF-8`,
    )
  }
}

const WANTED: Readonly<Record<string, string>> = {
  PropertyNameExpected: "a member's name in double quotes",
  ValueExpected: "a value",
  ColonExpected: "a colon",
  CommaExpected: "a comma",
  CloseBraceExpected: "a closing }",
  CloseBracketExpected: "a closing ]",
  EndOfFileExpected: "the end of the file",
  UnexpectedEndOfString: "a closing quote",
  UnexpectedEndOfComment: "the end of the comment",
  InvalidEscapeCharacter: "a JSON escape (write a backslash as \\\\)",
  InvalidSymbol: "JSON, with names and text in straight double quotes",
}

const valueOf = (node: JsonNode, path: Problem["path"], problems: Array<Problem>): unknown => {
  const children = node.children ?? []
  if (path.length > MAX_CONFIG_NESTING) throw new RangeError("too deep")
  if (node.type === "array") return children.map((child, index) => valueOf(child, [...path, index], problems))
  if (node.type !== "object") return node.value
  const members = new Map<string, unknown>()
  for (const { children: [key, value] = [] } of children) {
    const name = String(key?.value)
    if (members.has(name)) problems.push({ path: [...path, name], kind: "other", text: "given twice" })
    members.set(name, value && valueOf(value, [...path, name], problems))
  }
  return Object.fromEntries(members)
}

const parseText = (text: string): Either.Either<unknown, ConfigError> => {
  try {
    const errors: Array<ParseError> = []
    const tree = parseTree(text, errors, { allowTrailingComma: true })
    const [error] = errors
    if (error !== undefined) {
      const found = text.slice(error.offset, error.offset + error.length)
      const wanted = WANTED[printParseErrorCode(error.error)] ?? "JSON"
      return refuse(
        `${placeIn(text, error.offset)}: wanted ${wanted}, got ${found === "" ? "the end of the file" : abbreviate(JSON.stringify(found))}`,
      )
    }
    const problems: Array<Problem> = []
    const value = tree && valueOf(tree, [], problems)
    return problems.length > 0 ? Either.left(configError(problems)) : Either.right(value)
  } catch (error) {
    if (error instanceof RangeError) return refuse(`it nests deeper than the limit of ${MAX_CONFIG_NESTING} levels`)
    throw error
  }
}

export const decodeConfigFile = (json: unknown): Either.Either<ConfigFile, ConfigError> =>
  Either.mapLeft(decodeStrictly(ConfigFile, json), configError)

export const parseConfigFile = (bytes: Uint8Array): Either.Either<ConfigFile, ConfigError> =>
  decodeText(bytes).pipe(Either.flatMap(parseText), Either.flatMap(decodeConfigFile))
