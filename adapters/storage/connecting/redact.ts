// Keeps a database's password out of error messages.

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** Returns a function that blanks, in any text, the passwords that `url` carries and the one given beside it. */
export function redactor(url: string | undefined, password?: unknown): (text: string) => string {
  const parsed = url !== undefined && URL.canParse(url) ? new URL(url) : undefined
  const secrets = [
    url,
    parsed?.password,
    decoded(parsed?.password ?? ''),
    parsed?.searchParams.get('password'),
    password,
  ]
  return (text) =>
    secrets.reduce<string>(
      (rest, secret) => (secret && typeof secret === 'string' ? rest.replaceAll(secret, '***') : rest),
      text,
    )
}
