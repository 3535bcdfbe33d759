/** A testnet that an earlier build wrote: its keys, genesis and configs, one validator's data, and a snapshot. */
import { readFileSync } from "node:fs"
import { expect, it } from "vitest"
import { fixture, sandboxWith } from "../../support/formats.js"
import { rpc } from "../../support/live-chain.js"
import { eventually, freePorts } from "../../support/processes.js"

const textOf = (name: string) => readFileSync(fixture(`validators-1/${name}`), "utf8")

it("validators 1 carries on: one validator from its own data, and the other from the snapshot", async () => {
  const box = sandboxWith("validators-1")
  const ports = await freePorts(4)
  const configOf = (name: string, more = {}) => {
    const config = JSON.parse(textOf(`${name}.json`).replace(/\b770([0-3])\b/g, (_, index) => `${ports[index]}`))
    return box.write(`${name}.json`, { ...config, nodeConfig: { ...config.nodeConfig, ...more } })
  }
  const [first, second] = [configOf("validator-0", { dataDir: "data" }), configOf("validator-1")]
  const restoring = box.run(["restore", second, fixture("validators-1/snapshot")])
  const port = await box.start(["singlenode", first]).port("RPC")
  const tip = await rpc(port, "GetTip")
  expect(tip).toEqual({ height: 3, hash: "2278a872abd3aced410b1eb16021892ae14fbee6a9b7fdaff9c0eac634a8ac3f" })
  expect((await restoring).stdout).toContain(`is at block 3, ${tip.hash}`)

  const [publicKey] = Object.keys(JSON.parse(textOf("genesis.json")).accounts)
  expect(await rpc(port, "GetAccount", { publicKey })).toEqual({ balance: 10 ** 12 - 6, nonce: 3, nextNonce: 5 })
  expect(await Promise.all(["colour", "ключ"].map((key) => rpc(port, "GetValue", { key })))).toEqual(["green", "🙂"])
  expect(await rpc(port, "GetEvidence")).toMatchObject([{ first: { validator: 1, round: 9, value: null } }])

  // Both pending transactions would share block 4, had the journal not held a proposal with only the first.
  await box.start(["singlenode", second]).port("RPC")
  await eventually(async () => {
    const blocks: Array<{ txs: Array<{ key: string }> }> = await rpc(ports[3]!, "GetBlocks", { from: 4, count: 99 })
    expect(blocks.map(({ txs }) => txs.map(({ key }) => key).join()).filter(Boolean)).toEqual(["proposed", "pending"])
  })
  expect(await box.run(["singlenode", configOf("playground")], { input: "new=1\nget colour\n" })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Committed in block.*\ngreen\n$/),
  })
})

it.each(["genesis.json", "snapshot"])("a newer %s is refused by name, whatever new members it has", async (name) => {
  const box = sandboxWith("validators-1")
  const path = box.write(`home/${name}`, textOf(name).replace(/"version": ?1/, '"added":true,"version":99'))
  const { stderr } = await box.run(["restore", "home/follower.json", `${box.home}/snapshot`])
  expect(stderr).toContain(`${path} is of version 99, and this program reads version 1`)
})
