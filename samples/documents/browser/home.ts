import { attempt, button, byId, element, onSubmit, request, say } from "./common.js"
import { pretty, type Tree, treeOf } from "./tree.js"

const query = byId<HTMLInputElement>("query")
const skip = byId<HTMLInputElement>("skip")
const limit = byId<HTMLInputElement>("limit")
const key = byId<HTMLInputElement>("key")
const value = byId<HTMLTextAreaElement>("value")
const previous = byId<HTMLButtonElement>("previous")
const next = byId<HTMLButtonElement>("next")

const WRITES = /^\/(put|remove|incr|atom|make|backup)/
/** What is shown, if it can be asked for again after an edit. */
let shown: URL | undefined

/** An input drops line breaks, so a key that has one is written as a JSON string, as is one that looks like that. */
const spell = (name: string): string => (/^"|\p{Cc}/u.test(name) ? JSON.stringify(name) : name)

const typedKey = (): string => {
  try {
    return key.value.startsWith('"') ? (JSON.parse(key.value) as string) : key.value
  } catch {
    throw new Error("A key that starts with a quote must be a whole JSON string")
  }
}

const edit = async (name: string): Promise<void> => {
  const text = await request(`/get?key=${encodeURIComponent(name)}`)
  key.value = spell(name)
  value.value = text === "" ? "" : (pretty(treeOf(text)).textContent ?? "")
}

const card = (tree: Tree): HTMLElement => {
  const [quoted, stored] = tree instanceof Map && tree.size === 2 ? [tree.get('"key"'), tree.get('"value"')] : []
  if (typeof quoted !== "string" || !quoted.startsWith('"') || stored === undefined)
    return element("li", "row", element("pre", "", pretty(tree)))
  const name = JSON.parse(quoted) as string
  const open = button("key", spell(name), () => attempt(() => edit(name).then(() => value.focus())))
  return element("li", "row", Object.assign(open, { title: "Edit" }), element("pre", "", pretty(stored)))
}

const show = async (url: URL): Promise<void> => {
  const text = await request(url.href)
  const reply = /^[[{"\d-]|^(true|false|null)$/.test(text) ? treeOf(text) : JSON.stringify(text)
  const result = reply instanceof Map && url.pathname !== "/get" ? (reply.get('"result"') ?? reply) : reply
  const rows = text === "" ? [] : Array.isArray(result) && url.pathname !== "/get" ? result : [result]
  const from = Number(url.searchParams.get("skip"))
  byId("rows").replaceChildren(...rows.map(card))
  byId("summary").textContent = rows.length === 0 ? "Nothing found" : `Rows ${from + 1} to ${from + rows.length}`
  shown = WRITES.test(url.pathname) ? undefined : url
  previous.disabled = shown === undefined || from === 0
  next.disabled = shown === undefined || rows.length < Number(url.searchParams.get("limit"))
}

const run = async (): Promise<void> => {
  const url = new URL(query.value.trim(), location.origin)
  url.searchParams.set("skip", skip.value)
  url.searchParams.set("limit", limit.value)
  await show(url)
}

const turn = (pages: number) => (): void =>
  attempt(async () => {
    if (shown === undefined) return
    const url = new URL(shown)
    const [from, size] = ["skip", "limit"].map((name) => Number(url.searchParams.get(name))) as [number, number]
    skip.value = String(Math.max(0, from + pages * size))
    url.searchParams.set("skip", skip.value)
    await show(url)
  })

const changed = async (what: string): Promise<void> => {
  await edit(typedKey())
  if (shown !== undefined) await show(shown)
  say(`${what} ${key.value}`)
}

onSubmit(byId("search"), run)
query.addEventListener("input", () => (skip.value = "0"))
previous.addEventListener("click", turn(-1))
next.addEventListener("click", turn(1))
for (const example of document.querySelectorAll<HTMLElement>("[data-query]")) {
  example.addEventListener("click", () => {
    query.value = example.dataset["query"] ?? ""
    skip.value = "0"
    attempt(run)
  })
}

onSubmit(byId("editor"), async (submitter) => {
  // Only checked here. What is sent is the text itself.
  JSON.parse(value.value)
  const name = JSON.stringify(typedKey())
  const pair = `{"key":${name},"value":${value.value}}`
  if (submitter?.id === "replace") await request("/atom", `{"remove":[${name}],"put":[${pair}]}`)
  else await request("/putjson", pair)
  await changed("Saved")
})

byId("delete").addEventListener("click", () => {
  if (!key.reportValidity() || !confirm(`Delete ${key.value}?`)) return
  attempt(async () => {
    await request("/remove/atom", JSON.stringify([typedKey()]))
    await changed("Deleted")
  })
})
