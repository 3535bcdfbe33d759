/**
 * What is where in the database. The documents and their history lie together in one of two spaces, so one scan copies
 * them consistently, and a reader can fill the other space while it serves from the first.
 */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { type Broker, Bytes, Database, Table } from "nodewright"
import type { History } from "./history.js"

export const FORMAT: Database.Format = { name: "documents", version: 1 }

export type Space = "A" | "B"

export const otherSpace = (space: Space): Space => (space === "A" ? "B" : "A")

export const spacePrefix = (space: Space): Uint8Array => Bytes.fromText(space)

export const documentKey = (space: Space, key: string): Uint8Array => Bytes.fromText(`${space}d${key}`)

export const keyOfDocument = (stored: Uint8Array): string => Bytes.toText(stored.subarray(2))

export const numberKey = (space: Space): Uint8Array => Bytes.fromText(`${space}#number`)

export const epochsKey = (space: Space): Uint8Array => Bytes.fromText(`${space}#epochs`)

export const OUTBOX: Uint8Array = Bytes.fromText("o")

export const outboxKey = (number: number): Uint8Array => Bytes.concat(OUTBOX, Table.numberKey.encode(number))

export const numberInOutbox = (key: Uint8Array): number => Table.numberKey.decode(key.subarray(OUTBOX.length))[0]

export const put = (key: Uint8Array, text: string): Database.Operation => ({
  type: "put",
  key,
  value: Bytes.fromText(text),
})

/** What turns the stored history `from` into `to`. */
export const historyOperations = (space: Space, from: History, to: History): Array<Database.Operation> => [
  put(numberKey(space), String(to.number)),
  ...(from.epochs === to.epochs ? [] : [put(epochsKey(space), JSON.stringify(to.epochs))]),
]

const StoredHistory = Schema.Struct({
  number: Schema.parseJson(Schema.Int),
  epochs: Schema.parseJson(Schema.Array(Schema.Struct({ number: Schema.Int, epoch: Schema.String }))),
})

export const decodeHistory = (
  path: string,
  number: Uint8Array | undefined,
  epochs: Uint8Array | undefined,
): Either.Either<History, Database.DatabaseError> =>
  Either.mapLeft(
    Schema.decodeEither(StoredHistory)({
      number: number === undefined ? "0" : Bytes.toText(number),
      epochs: epochs === undefined ? "[]" : Bytes.toText(epochs),
    }),
    () => new Database.DatabaseError({ reason: "Corrupt", path, message: `The history in ${path} is unreadable` }),
  )

// A table's keys start with its name, each letter moved up by one. These start with "n", clear of all that is above.

/** One stored value. */
export interface Slot<A> {
  readonly get: (database: Database.Store) => Effect.Effect<A | undefined, Database.DatabaseError>
  readonly put: (value: A) => Database.Operation
  readonly delete: Database.Operation
}

const slot = <A>(name: string, schema: Schema.Schema<A>): Slot<A> => {
  const table = Table.make("meta", Table.textKey, schema)
  return {
    get: (database) => Effect.map(table.get(database, name), Option.getOrUndefined),
    put: (value) => table.put(name, value),
    delete: table.delete(name),
  }
}

/** The space in use, "A" if none is named. A backup says "unfinished" until all of it is written. */
export const CurrentSpace: Slot<Space | "unfinished"> = slot("space", Schema.Literal("A", "B", "unfinished"))

/** The latest change that the logger has taken. */
export const Forwarded: Slot<number> = slot("forwarded", Schema.Int)

/** How far a reader has applied the broker's log. */
export const LogPosition: Slot<Broker.Position> = slot(
  "position",
  Schema.Struct({ sequence: Schema.Int, id: Schema.String }),
)

/** The latest edit taken from an epoch, and the number of this store's latest change just before. */
export type Receipt = readonly [number: number, index: number, takenAt: number]

/** By the epochs in which forwarded edits began. */
export const Received: Table.Table<string, Receipt> = Table.make(
  "meta/received",
  Table.textKey,
  Schema.Tuple(Schema.Int, Schema.Int, Schema.Int),
)
