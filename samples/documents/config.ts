import * as Duration from "effect/Duration"
import type * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { Address, Broker, Delay, Integer, Path, Port, withDefault } from "nodewright"

export interface ScriptsConfig {
  readonly folder: string
  readonly timeout: Duration.Duration
  readonly maxMemoryBytes: number
  readonly threads: number
}

export interface DocumentConfig {
  readonly httpPort: number
  readonly token?: Redacted.Redacted | undefined
  readonly backupFolder: string
  readonly scripts: ScriptsConfig
  readonly plugins: ReadonlyArray<string>
  readonly log?: string | undefined
  readonly logToken?: Redacted.Redacted | undefined
  readonly writer?: Broker.Config | undefined
  readonly reader?: Broker.Config | undefined
  readonly copyFrom?: Address | undefined
  readonly keepChanges: number
  readonly maxBacklog: number
  readonly maxDocumentBytes: number
  readonly maxReplyBytes: number
}

const MIB = 1024 * 1024

const Token = Schema.Redacted(
  Schema.String.pipe(Schema.filter((token) => /^[\x21-\x7e]+$/.test(token) || "wanted visible ASCII characters")),
)

const Scripts = Schema.Struct({
  folder: withDefault(Path, "scripts"),
  timeout: withDefault(Delay, Duration.seconds(1)),
  // QuickJS needs 16 MiB to start, and WebAssembly addresses 2 GiB.
  maxMemoryBytes: withDefault(Integer(16 * MIB, 2048 * MIB), 64 * MIB),
  threads: withDefault(Integer(1, 64), 2),
})

const LoggerUrl = Schema.String.pipe(
  Schema.filter((url) => /^http:\/\/[^\s?#@/][^\s?#@]*$/.test(url) && URL.canParse(url), {
    description: 'a plain HTTP address such as "http://127.0.0.1:18081"',
    jsonSchema: { type: "string" },
  }),
)

const problem = (member: string, message: string) => ({ path: [member], message })

export const DocumentConfig: Schema.Schema<DocumentConfig, Readonly<Record<string, unknown>>> = Schema.Struct({
  httpPort: withDefault(Port, 18_080),
  token: Schema.optional(Token),
  backupFolder: withDefault(Path, "backups"),
  scripts: withDefault(Scripts, Schema.decodeSync(Scripts)({})),
  plugins: withDefault(Schema.Array(Path), []),
  log: Schema.optional(LoggerUrl),
  logToken: Schema.optional(Token),
  writer: Schema.optional(Broker.Config),
  reader: Schema.optional(Broker.Config),
  copyFrom: Schema.optional(Address),
  keepChanges: withDefault(Integer(1), 10_000),
  maxBacklog: withDefault(Integer(1), 1_000_000),
  // Under the default frame limit, so that a document can be forwarded with its key.
  maxDocumentBytes: withDefault(Integer(1, 32 * MIB), 4_000_000),
  maxReplyBytes: withDefault(Integer(1, 256 * MIB), 64 * MIB),
}).pipe(
  Schema.filter(({ copyFrom, log, logToken, reader, writer }) => [
    !(reader && writer) || problem("reader", "a node is a writer or a reader, not both"),
    !(reader && log) || problem("log", "a reader forwards nothing: set this on the writer"),
    !(copyFrom && !reader) || problem("copyFrom", 'only a reader copies, and "reader" is not set'),
    !(logToken && !log) || problem("logToken", 'it is for the logger, and "log" is not set'),
  ]),
) as Schema.Schema.AnyNoContext
