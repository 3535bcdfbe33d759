import type { Entry, PageData, Summary } from "../page-data.js"

export const unpack = (block: Element): Promise<unknown> => {
  const binary = atob(block.textContent)
  const bytes = new Uint8Array(binary.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i)
  return new Response(new Response(bytes).body?.pipeThrough(new DecompressionStream("gzip"))).json()
}

export const load = async (): Promise<PageData> => {
  const blocks: Array<unknown> = []
  for (const block of document.querySelectorAll('script[type="application/gzip"]')) blocks.push(await unpack(block))
  const [summary, ...entries] = blocks as [Summary, ...Array<Array<Entry>>]
  return { summary, entries: entries.flat() }
}
