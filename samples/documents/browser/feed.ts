import { attempt, avatar, button, byId, element, onSubmit, request, time } from "./common.js"

/** Any client may have written it, so no member is sure to be what this page would have put there. */
interface Row {
  readonly key: string
  readonly value: {
    readonly author?: unknown
    readonly text?: unknown
    readonly at?: unknown
    readonly likes?: unknown
  } | null
}

const POSTS = "feed:post:"
const PAGE = 20
const REPLIES_A_PAGE = 200

const author = byId<HTMLInputElement>("author")
const draft = byId<HTMLTextAreaElement>("draft")
const posts = byId("posts")
const more = byId("more")
const shown = new Set<string>()

const textOf = (value: unknown): string => (typeof value === "string" ? value : "")
const repliesTo = (key: string): string => `feed:reply:${key.slice(POSTS.length)}:`

const rowsOf = async (prefix: string, query: Record<string, string>): Promise<Array<Row>> =>
  (
    JSON.parse(await request(`/getkeys?${new URLSearchParams({ keys: `${prefix}*`, ...query })}`)) as {
      result: Array<Row>
    }
  ).result

/** The key starts with the time, so that key order is time order. */
const write = async (prefix: string, text: string): Promise<Row> => {
  const at = Date.now()
  const key = `${prefix}${at}-${Math.random().toString(36).slice(2, 8)}`
  const row = { key, value: { author: author.value.trim() || "Anonymous", text, at, likes: 0 } }
  await request("/putjson", JSON.stringify(row))
  return row
}

const entry = ({ value }: Row, className: string, ...rest: ReadonlyArray<Node>): HTMLElement => {
  const name = textOf(value?.author) || "Anonymous"
  const when = time(typeof value?.at === "number" ? value.at : NaN, { dateStyle: "medium", timeStyle: "short" })
  const heading = element("header", "", element("b", "", name), when)
  return element(
    "li",
    className,
    avatar(name),
    element("div", "", heading, element("p", "text", textOf(value?.text)), ...rest),
  )
}

const likeButton = ({ key, value }: Row): HTMLElement => {
  const label = (likes: unknown): string => `♥ ${typeof likes === "number" ? likes : 0}`
  const like = button("like", label(value?.likes), () =>
    attempt(async () => {
      await request("/incrval", JSON.stringify({ key, value: { likes: 1 } }))
      const stored = JSON.parse(await request(`/get?key=${encodeURIComponent(key)}`)) as Row["value"]
      like.textContent = label(stored?.likes)
    }),
  )
  return Object.assign(like, { title: "Like" })
}

const post = async (row: Row): Promise<HTMLElement> => {
  shown.add(row.key)
  const prefix = repliesTo(row.key)
  const replies = element("ul", "replies")
  const items = new Map<string, HTMLElement>()
  // One that was written on this page is there already, and moves to its place.
  const show = (reply: Row): void => {
    const item = items.get(reply.key) ?? entry(reply, "reply")
    items.set(reply.key, item)
    replies.append(item)
  }
  let loaded = 0
  const loadReplies = async (): Promise<void> => {
    const from = loaded
    const rows = await rowsOf(prefix, { skip: String(from), limit: String(REPLIES_A_PAGE + 1) })
    // A second click has asked for the same page.
    if (from !== loaded) return
    rows.slice(0, REPLIES_A_PAGE).forEach(show)
    loaded += Math.min(rows.length, REPLIES_A_PAGE)
    moreReplies.hidden = rows.length <= REPLIES_A_PAGE
  }
  const moreReplies = button("more-replies", "More replies", () => attempt(loadReplies))
  await loadReplies()
  const input = Object.assign(element("input", ""), { placeholder: "Reply…", ariaLabel: "Reply", required: true })
  const form = element("form", "bar", likeButton(row), input, element("button", "", "Reply"))
  onSubmit(form, async () => {
    show(await write(prefix, input.value))
    input.value = ""
  })
  return entry(row, "post panel", replies, moreReplies, form)
}

let skip = 0
const loadMore = async (): Promise<void> => {
  const rows = await rowsOf(POSTS, { reverse: "true", skip: String(skip), limit: String(PAGE) })
  skip += rows.length
  // Newer posts push the older ones down, so some may come twice.
  posts.append(...(await Promise.all(rows.filter(({ key }) => !shown.has(key)).map(post))))
  more.hidden = rows.length < PAGE
  byId("empty").hidden = shown.size > 0
}

onSubmit(byId("composer"), async () => {
  posts.prepend(await post(await write(POSTS, draft.value)))
  skip++
  draft.value = ""
  byId("empty").hidden = true
})
more.addEventListener("click", () => attempt(loadMore))
attempt(loadMore)
