import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"
import { chromium, type Browser, type BrowserContextOptions } from "playwright-core"

/** The Chromium on PATH, headless, and with none of the requests that it makes by itself. */
export const launchChromium = () => {
  const executablePath = (process.env["PATH"] ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
    .find(existsSync)
  if (executablePath === undefined) throw new Error("These tests need `chromium` on PATH.")
  const args = ["gpu", "quic", "background-networking", "component-update", "sync"].map((what) => `--disable-${what}`)
  return chromium.launch({ executablePath, args })
}

/** Opens a page in a context of its own, and keeps every request it makes and every error it reports. */
export const openPage = async (browser: Browser, url: string, options: BrowserContextOptions = {}) => {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options })
  const requests: Array<string> = []
  const errors: Array<string> = []
  page.on("request", (request) => requests.push(request.url()))
  page.on("pageerror", (error) => errors.push(String(error)))
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()))
  await page.goto(url)
  return { page, requests, errors }
}
