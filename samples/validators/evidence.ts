/** Proof that a validator signed twice. The first against each is logged, stored and broadcast; more would add nothing. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type Database, Peers } from "nodewright"
import type { Evidence } from "./model.js"
import { lie, NewEvidence } from "./protocol.js"
import type { Rules } from "./rules.js"
import * as tables from "./storage.js"

export class EvidenceBook {
  private constructor(
    private readonly rules: Rules,
    private readonly store: Database.Store,
    private readonly peers: Peers.Peers,
    private readonly byValidator: Map<number, Evidence>,
  ) {}

  static open(
    rules: Rules,
    store: Database.Store,
    peers: Peers.Peers,
  ): Effect.Effect<EvidenceBook, Database.DatabaseError> {
    return Effect.map(
      Stream.runCollect(tables.evidence.scan(store)),
      (rows) => new EvidenceBook(rules, store, peers, new Map(rows)),
    )
  }

  get all(): Array<Evidence> {
    return [...this.byValidator.values()]
  }

  accuses(validator: number): boolean {
    return this.byValidator.has(validator)
  }

  /** For what this node found itself, with both signatures checked. */
  report(evidence: Evidence): Effect.Effect<void, Database.DatabaseError | Peers.PeerError> {
    return Effect.zipRight(this.peers.broadcast(NewEvidence, evidence), this.record(evidence))
  }

  readonly handler: Peers.Handler = Peers.onMessage(NewEvidence, (evidence): Effect.Effect<void, unknown> =>
    this.rules.isProof(evidence) ? this.record(evidence) : lie("it spread an accusation that proves nothing"),
  )

  private record(evidence: Evidence): Effect.Effect<void, Database.DatabaseError> {
    return Effect.suspend(() => {
      const { height, round, type, validator } = evidence.first
      if (this.accuses(validator)) return Effect.void
      this.byValidator.set(validator, evidence)
      const who = `Validator ${validator} (${this.rules.genesis.validators[validator]})`
      return Effect.zipRight(
        Effect.logWarning(`${who} signed two ${type}s for height ${height}, round ${round}. GetEvidence has the proof`),
        this.store.batch([tables.evidence.put(validator, evidence)]),
      )
    })
  }
}
