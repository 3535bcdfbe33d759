/**
 * One store for every connection. Steps take effect one at a time, in memory, and a reply is held back until all that
 * it shows is on disk. So nobody learns of a write that a crash could take back.
 */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { ControlFlow, type Database, FileSystem, Node, NodeDefinition } from "nodewright"
import { FORMAT_VERSION, readCount } from "./layout.js"
import { SLICE_BYTES } from "./limits.js"
import { load, type Loaded } from "./load.js"
import { Refused, refusingView, type Step, type View } from "./step.js"
import { LayeredView } from "./view.js"
import { type Watch, Watches } from "./watches.js"
import { type Group, WriteLog } from "./write-log.js"

/** Words a refusal as one of the protocol's replies. */
export type Refuse<Reply> = (refusal: Refused) => Reply

// A client is told the reason alone. Paths and addresses are for the log.
const unavailable = ({ reason }: Database.DatabaseError): Refused =>
  new Refused({ reason: "Storage", message: `storage is unavailable (${reason}); nothing was changed` })

const outcomeUnknown = (error: Database.DatabaseError | undefined): Refused =>
  new Refused({
    reason: "Storage",
    message: `storage failed (${error?.reason}); the request may or may not have taken effect`,
  })

const orRefusal = <Reply>(run: () => Reply, refuse: Refuse<Reply>): Reply => {
  try {
    return run()
  } catch (error) {
    if (error instanceof Refused) return refuse(error)
    throw error
  }
}

const runAllOn = <Reply>(view: View, steps: ReadonlyArray<Step<Reply>>, refuse: Refuse<Reply>): Array<Reply> =>
  steps.map((step) => orRefusal(() => step.run(view), refuse))

export class Keyspace {
  private readonly watches = new Watches()

  constructor(private log: WriteLog) {}

  makeWatch(): Watch {
    return this.watches.make()
  }

  /** Runs the first of the steps, and as many more as fit in a slice. Gives one reply for each that ran. */
  perform<Reply>(steps: ReadonlyArray<Step<Reply>>, refuse: Refuse<Reply>): Effect.Effect<Array<Reply>> {
    return Effect.suspend(() => {
      const { log } = this
      const since = log.oldest
      const refuseAll = (error: Database.DatabaseError) =>
        Effect.succeed(runAllOn(refusingView(unavailable(error)), steps, refuse))
      if (log.failure !== undefined) return refuseAll(log.failure)
      return Effect.matchEffect(load(log.store, since, steps), {
        onSuccess: (loaded) =>
          log.failure === undefined ? this.runLoaded(log, since, loaded, steps, refuse) : refuseAll(log.failure),
        onFailure: (error) => {
          if (error instanceof Refused) return Effect.succeed(runAllOn(refusingView(error), steps.slice(0, 1), refuse))
          // One bad read is no reason to fail the writes of others, unless the database is no longer ours.
          if (error.reason === "Locked" || error.reason === "Lost") log.fail(error)
          return refuseAll(error)
        },
      })
    })
  }

  performOne<Reply>(step: Step<Reply>): Effect.Effect<Reply, Refused> {
    const either: Step<Either.Either<Reply, Refused>> = { ...step, run: (view) => Either.right(step.run(view)) }
    return Effect.flatMap(this.perform([either], Either.left), ([reply]) => reply ?? Effect.dieMessage("No step ran"))
  }

  /** Writes until the database fails. Only opening it again tells whether the failed write is in it. */
  keepWriting<R>(reopen: Effect.Effect<WriteLog, Database.DatabaseError, R>): Effect.Effect<never, never, R> {
    return Effect.gen(this, function* () {
      for (let failures = 0; ;) {
        const error = yield* Effect.flip(this.log.run)
        this.watches.touchAll()
        yield* Effect.logWarning(`${error.message}. Requests are refused until it is open again`)
        yield* this.log.store.close
        // A full disk may open well and then fail the first write.
        failures = this.log.oldest.number > 0 ? 1 : failures + 1
        yield* ControlFlow.backOff(failures, { initial: "10 millis", max: "1 second" })
        let said = error.message
        const sayWhatIsNew = ({ message }: Database.DatabaseError) =>
          message === said ? Effect.void : Effect.logWarning((said = message))
        this.log = yield* Effect.orDie(ControlFlow.retry(Effect.tapError(reopen, sayWhatIsNew), { max: "1 second" }))
        yield* Effect.logInfo(`The database in ${this.log.store.path} is open again, with ${this.log.count} keys`)
      }
    })
  }

  private runLoaded<Reply>(
    log: WriteLog,
    since: Group,
    loaded: Loaded,
    steps: ReadonlyArray<Step<Reply>>,
    refuse: Refuse<Reply>,
  ): Effect.Effect<Array<Reply>> {
    const view = new LayeredView(log, this.watches, since, loaded)
    const replies: Array<Reply> = []
    const heldBack: Array<number> = []
    let awaited: Group | undefined
    for (const step of steps) {
      replies.push(orRefusal(() => view.run(step), refuse))
      if (view.restsOn !== undefined) {
        heldBack.push(replies.length - 1)
        if (awaited === undefined || view.restsOn.number > awaited.number) awaited = view.restsOn
      }
      if (replies.length === loaded.steps || view.bytesRead >= SLICE_BYTES) break
    }
    if (awaited === undefined) return Effect.succeed(replies)
    return Effect.map(awaited.outcome, (isDurable) => {
      if (!isDurable) for (const index of heldBack) replies[index] = refuse(outcomeUnknown(log.failure))
      return replies
    })
  }
}

export interface KeyspaceOptions {
  /** Names the stored format, which keeps one kind of node from opening another's data. */
  readonly format: string
  /** Under the home folder. */
  readonly folder: string
  readonly storage?: Database.Storage | undefined
}

export const openKeyspace = ({
  folder,
  format,
  storage,
}: KeyspaceOptions): Effect.Effect<Keyspace, Database.DatabaseError, NodeDefinition.Services> =>
  Effect.gen(function* () {
    const path = yield* FileSystem.inHome(folder)
    const open = Effect.gen(function* () {
      const store = yield* Node.openDatabase(path, { storage, format: { name: format, version: FORMAT_VERSION } })
      return new WriteLog(store, yield* Effect.onError(readCount(store), () => store.close))
    })
    const keyspace = new Keyspace(yield* open)
    yield* NodeDefinition.fork("writer", keyspace.keepWriting(open), { critical: true })
    return keyspace
  })
