// Asking the server. A refusal is thrown with the server's own words.

export const $ = (id) => document.getElementById(id);
export const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

export async function ask(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("collaparte has stopped. Start it again with “collaparte console”.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const get = async (path) => (await ask(path)).json();
const post = (path, type, body) => ask(path, { method: "POST", headers: { "Content-Type": type }, body });
export const tell = (path, value = {}) => post(path, "application/json", JSON.stringify(value));

export async function upload(path, file, limit) {
  if (file.size > limit) throw new Error(`“${file.name}” is larger than the limit of ${limit / 1e6} MB.`);
  return (await post(`${path}?name=${encodeURIComponent(file.name)}`, "application/octet-stream", file)).json();
}

// The server's news, from a socket that is opened again if it closes or falls silent. Returns what sends a command.
export function listen(onNews, onSilence) {
  let socket, watchdog;
  const drop = () => {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
    onSilence();
    watchdog = setTimeout(open, 500);
  };
  const expect = (milliseconds) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, milliseconds);
  };
  const open = () => {
    socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
    socket.onmessage = ({ data }) => {
      onNews(JSON.parse(data));
      expect(4000);
    };
    socket.onclose = drop;
    expect(10000);
  };
  open();
  return (words) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(words));
}
