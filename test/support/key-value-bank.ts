/** Fifty clients that move money in overlapping transactions, on both ports of a real key-value node. */
import { expect } from "vitest"
import { dialReal, lineEnd, resp } from "./key-value.js"

const CLIENTS = 50
const ACCOUNTS = Array.from({ length: 20 }, (_, index) => `account:${index}`)
const OPENING_BALANCE = 1000

interface Transfer {
  readonly receipt: string
  readonly from: string
  readonly to: string
  readonly amount: number
  outcome: "unknown" | "done" | "conflict"
}

type Wire = Awaited<ReturnType<typeof dialReal>>

const numbersIn = (reply: string) => Array.from(reply.matchAll(/\n(-?\d+)\r/g), ([, digits]) => Number(digits))

const overResp = async (wire: Wire, { amount, from, receipt, to }: Transfer) => {
  const [a, b] = numbersIn((await wire.askAll([resp("WATCH", from, to), resp("MGET", from, to)]))[1])
  const sets = [resp("SET", from, a - amount), resp("SET", receipt, 1), resp("SET", to, b + amount)]
  const reply = (await wire.askAll([resp("MULTI"), ...sets, resp("EXEC")])).at(-1)
  return { "*3\r\n+OK\r\n+OK\r\n+OK\r\n": "done", "*-1\r\n": "conflict" }[reply] ?? expect.fail(reply)
}

const overLines = async (wire: Wire, { amount, from, receipt, to }: Transfer) => {
  const reads = await wire.askAll(["START\n", `GET ${from}\n`, `GET ${to}\n`])
  const [, a, b] = reads.map((reply) => Number(JSON.parse(reply).result))
  const puts = [`PUT ${from} ${a - amount}\n`, `PUT ${receipt} 1\n`, `PUT ${to} ${b + amount}\n`]
  const reply = (await wire.askAll([...puts, "COMMIT\n"])).at(-1)!
  return reply === '{"status":"Ok"}\n' ? "done" : reply.includes("conflict") ? "conflict" : expect.fail(reply)
}

export const openBank = async ({ linePort, respPort }: { linePort: number; respPort: number }) => {
  const transfers: Array<Transfer> = []
  await (await dialReal(respPort)).ask(resp("MSET", ...ACCOUNTS.flatMap((account) => [account, OPENING_BALANCE])))

  /** Calls `kill` in the thick of it, once so many transfers are done, and returns when every client is cut off. */
  const runUntilKilled = async (count: number, kill: () => unknown) => {
    let done = 0
    const client = async (wire: Wire, index: number) => {
      for (;;) {
        const number = transfers.length
        const [from, to] = [number * 7, number * 7 + 1 + (number % 19)].map((at) => ACCOUNTS[at % ACCOUNTS.length])
        const transfer: Transfer = {
          receipt: `receipt:${number}`,
          from,
          to,
          amount: 1 + (number % 97),
          outcome: "unknown",
        }
        transfers.push(transfer)
        transfer.outcome = await (index % 2 === 0 ? overResp : overLines)(wire, transfer)
        if (transfer.outcome === "done" && ++done === count) kill()
      }
    }
    const dialling = Array.from({ length: CLIENTS }, (_, index) =>
      index % 2 === 0 ? dialReal(respPort) : dialReal(linePort, lineEnd),
    )
    const cutOff = (running: Promise<void>) => expect(running).rejects.toThrow("The connection is closed")
    await Promise.all((await Promise.all(dialling)).map(client).map(cutOff))
    expect(done).toBeGreaterThanOrEqual(count)
  }

  /** Each transfer has its receipt or has none, and the balances are exactly what those with one add up to. */
  const audit = async () => {
    const wire = await dialReal(respPort)
    const receipts = await wire.askAll(transfers.map(({ receipt }) => resp("EXISTS", receipt)))
    const balances = Object.fromEntries(ACCOUNTS.map((account) => [account, OPENING_BALANCE]))
    const applied = transfers.filter((_, index) => receipts[index] === ":1\r\n")
    for (const { amount, from, to } of applied)
      [balances[from], balances[to]] = [balances[from] - amount, balances[to] + amount]
    expect(applied.filter(({ outcome }) => outcome !== "unknown")).toEqual(
      transfers.filter(({ outcome }) => outcome === "done"),
    )
    expect(numbersIn(await wire.ask(resp("MGET", ...ACCOUNTS)))).toEqual(Object.values(balances))
    expect(await wire.ask(resp("DBSIZE"))).toBe(`:${ACCOUNTS.length + applied.length}\r\n`)
    expect(transfers.some(({ outcome }) => outcome === "conflict")).toBe(true)
  }

  return { runUntilKilled, audit }
}
