/** Adds `said(tag)`: the JSON after the tag, from the first line that a peer starts with it. */
export function withSaid(program) {
  const said = async (tag) =>
    JSON.parse((await program.waitForLine(new RegExp(`^${tag} `), 90_000)).slice(tag.length));
  return Object.assign(program, { said });
}
