/** The three databases of a node's data folder, and their tables. */
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { Database, Table } from "nodewright"
import { Account, checkedOnRead, Commit, Count, Evidence, Hash, Header, Signed, Tx } from "./model.js"
import type { Rules } from "./rules.js"

/** The node cannot go on: its data is damaged, or final blocks contradict each other. */
export class ChainError extends Data.TaggedError("ChainError")<{ readonly message: string }> {}

/**
 * They are apart so that their syncs do not wait for each other, and so that replacing the chain leaves the record of
 * what the validator has signed. The format's name keeps the data of one genesis from being opened under another.
 */
export const openStore = (
  { genesis, genesisHash }: Rules,
  folder: string,
  name: "chain" | "votes" | "mempool",
  options: Database.OpenOptions = {},
): Effect.Effect<Database.Store, Database.DatabaseError, Database.Database | Scope.Scope> =>
  Database.open(`${folder}/${name}`, {
    ...options,
    format: { name: `${name} of ${genesis.chainId}, genesis ${genesisHash.slice(0, 16)}`, version: 1 },
  })

export interface BlockRow {
  readonly header: Header
  readonly ids: ReadonlyArray<string>
  readonly commit: Commit
}

// In "chain". Blocks and transactions are only ever added; accounts and values follow from them.

export const blocks: Table.Table<number, BlockRow> = Table.make(
  "blocks",
  Table.numberKey,
  checkedOnRead(Schema.Struct({ header: Header, ids: Schema.Array(Hash), commit: Commit })),
)

export const txs: Table.Table<string, { readonly height: number; readonly tx: Tx }> = Table.make(
  "txs",
  Table.textKey,
  checkedOnRead(Schema.Struct({ height: Count, tx: Tx })),
)

export const accounts: Table.Table<string, Account> = Table.make("accounts", Table.textKey, Account)

export const values: Table.Table<string, string> = Table.make("values", Table.textKey, Schema.String)

/** By validator. */
export const evidence: Table.Table<number, Evidence> = Table.make("evidence", Table.numberKey, Evidence)

// In "votes".

export interface JournalRow {
  readonly message: Signed
  /** With the first proposal of each block. */
  readonly block?: { readonly header: Header; readonly txs: ReadonlyArray<Tx> } | undefined
}

/** In order of arrival. All rows are of one height. */
export const journal: Table.Table<number, JournalRow> = Table.make(
  "journal",
  Table.numberKey,
  Schema.Struct({
    message: Signed,
    block: Schema.optional(Schema.Struct({ header: Header, txs: checkedOnRead(Schema.Array(Tx)) })),
  }),
)

// In "mempool".

export const pending: Table.Table<string, Tx> = Table.make("pending", Table.textKey, checkedOnRead(Tx))
