/**
 * Balances and pending transfers. A pending transfer holds its coins, and nothing else may spend them, so whatever was
 * acknowledged can always be applied, in any order.
 */
import * as Effect from "effect/Effect"
import * as STM from "effect/STM"
import { type Database, State, StateMap } from "nodewright"
import { BalanceOverflow, InsufficientFunds, Replay, type TransferRefused } from "./errors.js"
import { type Transaction, transferId } from "./model.js"
import { Balances, Pool } from "./tables.js"

interface Pending {
  readonly arrival: number
  readonly hash: string
  readonly transaction: Transaction
}

/** The sums of a wallet's pending transfers. */
interface Hold {
  readonly outgoing: number
  readonly incoming: number
}

const NO_HOLD: Hold = { outgoing: 0, incoming: 0 }

export interface Ledger {
  readonly openingBalance: number
  readonly balances: StateMap.StateMap<string, number>
  readonly holds: StateMap.StateMap<string, Hold>
  /** By `transferId`, oldest first. */
  readonly pool: StateMap.StateMap<string, Pending>
  readonly arrivals: State.Var<number>
}

export const makeLedger = (openingBalance: number): Effect.Effect<Ledger> =>
  Effect.all({
    openingBalance: Effect.succeed(openingBalance),
    balances: StateMap.make<string, number>(),
    holds: StateMap.make<string, Hold>(),
    pool: StateMap.make<string, Pending>(),
    arrivals: State.make(0),
  })

type Writes = ReadonlyArray<Database.Operation>

type Entering = (ledger: Ledger, transaction: Transaction, hash: string) => State.Transaction<Writes, TransferRefused>

const balanceOf = (ledger: Ledger, wallet: string): State.Transaction<number> =>
  StateMap.getOr(ledger.balances, wallet, ledger.openingBalance)

const changeHold = (
  { holds }: Ledger,
  wallet: string,
  outgoing: number,
  incoming: number,
): State.Transaction<unknown> =>
  STM.flatMap(StateMap.getOr(holds, wallet, NO_HOLD), (old): State.Transaction<unknown> => {
    const hold = { outgoing: old.outgoing + outgoing, incoming: old.incoming + incoming }
    return hold.outgoing === 0 && hold.incoming === 0
      ? StateMap.remove(holds, wallet)
      : StateMap.set(holds, wallet, hold)
  })

const changeHolds = (
  ledger: Ledger,
  { amount, owner, receiver }: Transaction,
  sign: 1 | -1,
): State.Transaction<unknown> =>
  STM.zipRight(changeHold(ledger, owner, sign * amount, 0), changeHold(ledger, receiver, 0, sign * amount))

const checkFunds = State.fn(function* (ledger: Ledger, { amount, owner, receiver }: Transaction) {
  const available = (yield* balanceOf(ledger, owner)) - (yield* StateMap.getOr(ledger.holds, owner, NO_HOLD)).outgoing
  if (available < amount) {
    yield* STM.fail(
      new InsufficientFunds({ available, message: `Too little money: ${amount} wanted, ${available} available` }),
    )
  }
  const expected =
    (yield* balanceOf(ledger, receiver)) + (yield* StateMap.getOr(ledger.holds, receiver, NO_HOLD)).incoming
  if (amount > Number.MAX_SAFE_INTEGER - expected) {
    yield* STM.fail(new BalanceOverflow({ message: "The receiver's balance would pass the largest safe integer" }))
  }
})

export const replayOf = ({ uuid }: Transaction, hash: string): Replay =>
  new Replay({ hash, message: `Replay: the owner has already used the uuid ${uuid}` })

/** Puts a transfer in the pool without checking it, as when it is loaded from disk. */
export const hold = (ledger: Ledger, pending: Pending): State.Transaction<unknown> =>
  StateMap.set(ledger.pool, transferId(pending.transaction), pending).pipe(
    STM.zipRight(State.write(ledger.arrivals, pending.arrival + 1)),
    STM.zipRight(changeHolds(ledger, pending.transaction, 1)),
  )

/** Makes a transfer pending. The caller has checked that it is signed and was never applied. */
export const admit: Entering = State.fn(function* (ledger, transaction, hash) {
  const pending = yield* StateMap.getOr(ledger.pool, transferId(transaction), undefined)
  if (pending !== undefined) yield* STM.fail(replayOf(transaction, pending.hash))
  yield* checkFunds(ledger, transaction)
  const arrival = yield* State.read(ledger.arrivals)
  yield* hold(ledger, { arrival, hash, transaction })
  return [Pool.put(arrival, transaction)]
})

const credit = (ledger: Ledger, wallet: string, amount: number): State.Transaction<number> =>
  StateMap.update(ledger.balances, wallet, ledger.openingBalance, (old) => old + amount)

/** The rows of the wallets that these transfers name, each once. */
export const balanceRows = (ledger: Ledger, transactions: ReadonlyArray<Transaction>): State.Transaction<Writes> =>
  STM.forEach(new Set(transactions.flatMap(({ owner, receiver }) => [owner, receiver])), (wallet) =>
    STM.map(balanceOf(ledger, wallet), (balance) => Balances.put(wallet, balance)),
  )

/** Moves the coins, whether or not the transfer was pending. The caller checks as for `admit`, and writes `balanceRows`. */
export const apply: Entering = State.fn(function* (ledger, transaction, hash) {
  const id = transferId(transaction)
  const pending = yield* StateMap.getOr(ledger.pool, id, undefined)
  if (pending === undefined) {
    yield* checkFunds(ledger, transaction)
  } else {
    if (pending.hash !== hash) yield* STM.fail(replayOf(transaction, pending.hash))
    yield* StateMap.remove(ledger.pool, id)
    yield* changeHolds(ledger, transaction, -1)
  }
  const { amount, owner, receiver } = transaction
  yield* credit(ledger, owner, -amount)
  yield* credit(ledger, receiver, amount)
  return pending === undefined ? [] : [Pool.delete(pending.arrival)]
})
