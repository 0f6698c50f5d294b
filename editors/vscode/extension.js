// Starts `sympst lsp` for protocol files, and starts it anew when its setting changes.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

const documentSelector = ["gt", "scribble", "sprout", "mpstk"].map((language) => ({ language }));

/** @type {LanguageClient | undefined} */
let client;

async function stop() {
  if (client?.isRunning()) await client.stop();
}

async function start() {
  await stop();
  /** @type {string[]} */
  const [command, ...args] = vscode.workspace.getConfiguration("sympst").get("command", []);
  client = new LanguageClient("sympst", "sympst", { command, args }, { documentSelector });
  await client.start();
}

/** @param {vscode.ExtensionContext} context */
exports.activate = (context) => {
  const restart = vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("sympst") && start());
  context.subscriptions.push(restart);
  return start();
};

exports.deactivate = stop;
