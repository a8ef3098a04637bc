// Starts `parasail lsp` for ParaSail documents.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function activate(context) {
  const settings = vscode.workspace.getConfiguration("parasail");
  const server = { command: settings.get("path"), args: settings.get("lenient") ? ["lsp", "--lenient"] : ["lsp"] };
  const fileEvents = vscode.workspace.createFileSystemWatcher("**/*.{psl,psi}");
  context.subscriptions.push(fileEvents);
  client = new LanguageClient("parasail", "ParaSail", server, {
    documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "parasail" })),
    synchronize: { fileEvents },
  });
  await client.start();
}

function deactivate() {
  return client?.stop();
}

module.exports = { activate, deactivate };
