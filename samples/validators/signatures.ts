/** Signatures are the largest part of catching up, so many at once are checked on another thread. */
import * as Effect from "effect/Effect"
import { NodeDefinition } from "nodewright"
import type { AreSigned } from "./catch-up.js"
import type { Pool } from "./pool.js"
import { claimOf, type Rules } from "./rules.js"

export const signatureChecker = (
  { genesis }: Rules,
  pool: Pool,
): Effect.Effect<AreSigned, never, NodeDefinition.Services> =>
  Effect.map(NodeDefinition.verifier, (verify) => (entries) => {
    const claims = entries.filter((entry) => !pool.vouchesFor(entry)).map(({ tx }) => claimOf(genesis.chainId, tx))
    return Effect.map(verify(claims), (firstBad) => firstBad === undefined)
  })
