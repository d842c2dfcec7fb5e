// What only the browser can do: hold the visitor's cookie, keep the address in step, and come back after a lost connection.

const SECONDS_BETWEEN_TRIES = 2

async function comeBack() {
  const notice = Object.assign(document.createElement("div"), {role: "alert"})
  notice.textContent = "The connection to the server was lost. Your work comes back as soon as it answers again."
  notice.style = "position:fixed;inset:0 0 auto;z-index:9999;padding:20px;background:#b71c1c;color:#fff;font:16px sans-serif"
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * SECONDS_BETWEEN_TRIES))
    document.body.append(notice)
    if (await fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"}).then((reply) => reply.ok, () => false)) {
      return location.reload()
    }
  }
}

export function render({model}) {
  document.cookie = `${model.cookie}; path=/; SameSite=Lax${location.protocol === "https:" ? "; Secure" : ""}`
  const follow = () => history.replaceState(null, "", model.query)
  model.on("query", follow)
  model.on("leave_for", () => location.assign(model.leave_for))
  Bokeh.documents[0].on_event("connection_lost", comeBack)
  follow()
  return document.createElement("span")
}
