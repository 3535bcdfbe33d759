/** Final blocks on disk: a row for the header, the ids and the commit, and a row for each transaction. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Database } from "nodewright"
import { type FinalBlock, MAX_BLOCK_BYTES, type ProvenBlock, type Tx } from "./model.js"
import * as tables from "./storage.js"
import { ChainError } from "./storage.js"

export const MAX_BLOCKS_A_READ = 500

export type ReadError = Database.DatabaseError | ChainError

export const damaged = (store: Database.Store, what: string): ChainError =>
  new ChainError({
    message: `The chain in ${store.path} is damaged: ${what}. Move that folder away; then restore a snapshot, or let the node fetch the blocks from its peers`,
  })

export const blockOperations = ({ commit, entries, header }: FinalBlock): Array<Database.Operation> => [
  tables.blocks.put(header.height, { header, ids: entries.map(({ id }) => id), commit }),
  ...entries.map(({ id, tx }) => tables.txs.put(id, { height: header.height, tx })),
]

// Upper bounds on the JSON of each part. A character that JSON escapes takes up to six bytes, so those are measured.
const [HEADER_BYTES, SIGNATURE_BYTES, TX_BYTES] = [512, 176, 320]
const bytesOf = ({ key, value }: Tx): number => TX_BYTES + Buffer.byteLength(JSON.stringify(key + value))

/** The blocks from `from` to `to`, which must exist. It stops after a megabyte, so that the result fits a frame. */
export const readBlocks = (
  store: Database.Store,
  from: number,
  to: number,
): Effect.Effect<Array<ProvenBlock>, ReadError> =>
  Effect.gen(function* () {
    const found: Array<ProvenBlock> = []
    let bytes = 0
    for (let height = from; height <= to && found.length < MAX_BLOCKS_A_READ && bytes < MAX_BLOCK_BYTES; height++) {
      const row = yield* tables.blocks.get(store, height)
      if (Option.isNone(row)) return yield* damaged(store, `block ${height} is missing`)
      const { commit, header, ids } = row.value
      const txs: Array<Tx> = []
      for (const id of ids) {
        const stored = yield* tables.txs.get(store, id)
        if (Option.isNone(stored)) return yield* damaged(store, `transaction ${id} of block ${height} is missing`)
        txs.push(stored.value.tx)
        bytes += bytesOf(stored.value.tx)
      }
      bytes += HEADER_BYTES + SIGNATURE_BYTES * commit.signatures.length
      found.push({ header, txs, commit })
    }
    return found
  })
