import { readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { describe, expect, it } from "vitest"
import { sandbox } from "../../support/processes.js"

const script = fileURLToPath(new URL("../../support/fixtures/scenarios.mjs", import.meta.url))
const linesOf = (stdout: string) =>
  stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line))

describe("simulate", () => {
  it("prints one line of JSON a seed, in order, and nothing else on standard output", async () => {
    const args = ["simulate", "graph-chain", "--seeds", "3..6", "--duration", "10s", "--json", "--jobs", "2"]
    const { code, stderr, stdout } = await sandbox().run(args)
    const lines = linesOf(stdout)
    expect(lines.map(({ seed }) => seed)).toEqual([3, 4, 5, 6])
    for (const line of lines) {
      expect(line).toEqual({
        scenario: "graph-chain",
        seed: expect.any(Number),
        verdict: "pass",
        traceHash: expect.stringMatching(/^[0-9a-f]{32}$/),
        simulatedMs: expect.toSatisfy((millis) => millis >= 10_000 && millis < 60_000),
        wallMs: expect.any(Number),
        messages: expect.toSatisfy((count) => count > 0),
        faults: expect.toSatisfy((faults) => Object.values(faults).every((count) => Number(count) > 0)),
      })
    }
    expect(stderr).toContain("graph-chain: 4 passed, 0 failed, 0 inconclusive")
    expect(code).toBe(0)
  })

  it("takes a failure from its seed to a shrunk file, and from that to a page, by the commands that it prints", async () => {
    const box = sandbox()
    const failed = await box.run(["simulate", "forgetful", "--seeds", "1..3"], { script })
    expect(failed.code).toBe(1)
    expect(failed.stdout).toMatch(/It takes 1 of the run's \d+ faults:\n.*counter crashes/)
    const [bySeed, byFile] = [...failed.stdout.matchAll(/^ {2}node \S+ (simulate .*)$/gm)].map(([, words]) =>
      words!.split(" "),
    )
    const [failure] = /forgetful failed with seed \d+, at .*\ngot 1 after \d+/.exec(failed.stdout)!

    const again = await box.run([...bySeed!, "--no-shrink"], { script })
    expect(again).toMatchObject({ code: 1, stdout: expect.stringContaining(failure) })
    expect(again.stdout).not.toContain("It takes")

    const saved = JSON.parse(readFileSync(byFile![byFile!.indexOf("--replay") + 1]!, "utf8"))
    expect(saved).toMatchObject({ version: 1, scenario: "forgetful", faults: [{ kind: "crash", host: "counter" }] })
    const replayed = await box.run([...byFile!, "--json"], { script })
    expect(linesOf(replayed.stdout)).toMatchObject([{ verdict: "fail", failure: saved.failure, faults: { crash: 1 } }])
    expect(replayed.code).toBe(1)
    expect(readFileSync(join(box.folder, "trace.html"), "utf8")).toMatch(/^<!doctype html>/i)

    const mended = box.write("none.json", { ...saved, faults: [] })
    expect(await box.run(["simulate", "--replay", mended], { script })).toMatchObject({ code: 0 })
  })

  it.each([
    ["idle", 0, /0 passed, 0 failed, 1 inconclusive \(no operation completed\)/],
    ["stuck", 1, /Deadlock: nothing can run any more/],
    ["escaping", 1, /client left the simulation: it used a promise/],
    ["looping", 1, /ran for 2s of real time without yielding/],
    ["exiting", 1, /process ended \(exit code 3\)/],
  ])("ends the scenario %s with code %i and says why", async (name, code, message) => {
    const patience = name === "looping" ? ["--hang-timeout", "2s"] : []
    const ended = await sandbox().run(["simulate", name, ...patience], { script })
    expect(ended).toMatchObject({ code, stdout: expect.stringMatching(message) })
  })

  it.each([
    [["graph-chian"], /Unknown scenario "graph-chian". Did you mean "graph-chain"/],
    [["ping-pong", "--seeds", "9..1"], /--seeds: wanted a range such as 1..100/],
    [["ping-pong", "--seed", "1", "--seeds", "1..2"], /not both/],
    [["ping-pong", "--duration", "60"], /--duration: wanted a time with its unit/],
    [["--replay", "future.json"], /future.json is of version 2, and this program reads version 1/],
  ])("refuses %j as bad usage", async (args, message) => {
    const box = sandbox()
    box.write("future.json", { version: 2 })
    expect(await box.run(["simulate", ...args])).toMatchObject({ code: 2, stderr: expect.stringMatching(message) })
  })
})
