/** Signatures are the largest part of catching up, so many at once are checked on another thread. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { type Crypto, NodeDefinition, type WorkerTask } from "nodewright"
import type { AreSigned } from "./catch-up.js"
import type { Tx } from "./model.js"
import type { Pool } from "./pool.js"
import { isSignedTx, type Rules } from "./rules.js"

/** Fewer are not worth starting a thread for. */
const MIN_TXS_FOR_A_THREAD = 500

interface Input {
  readonly chainId: string
  readonly txs: ReadonlyArray<Tx>
}

const areAllSigned = ({ chainId, txs }: Input, crypto: Crypto.Service): boolean =>
  txs.every((tx) => isSignedTx(crypto, chainId, tx))

export const checkSignatures: WorkerTask<Input, boolean> = {
  module: import.meta.url,
  name: "checkSignatures",
  run: areAllSigned,
}

export const signatureChecker = (
  { crypto, genesis }: Rules,
  pool: Pool,
): Effect.Effect<AreSigned, never, NodeDefinition.NodeDefinition | Scope.Scope> =>
  Effect.map(NodeDefinition.workers(checkSignatures, { threads: 1 }), (onThread) => (entries) => {
    const input = {
      chainId: genesis.chainId,
      txs: entries.filter((entry) => !pool.vouchesFor(entry)).map(({ tx }) => tx),
    }
    return input.txs.length < MIN_TXS_FOR_A_THREAD ? Effect.succeed(areAllSigned(input, crypto)) : onThread(input)
  })
