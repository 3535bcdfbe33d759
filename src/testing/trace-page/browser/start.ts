export const start = async (): Promise<void> => {
  try {
    const state = page.makeState(await page.load())
    page.showHeader(state)
    page.wireFilter(state)
    page.wireEvents(state)
    page.wireFaults(state)
    page.wireDetails(state)
    page.goToFailure(state)
    page.redraw(state)
  } catch (error) {
    page.byId("scenario").textContent = `This trace cannot be shown: ${String(error)}`
    throw error
  }
}
