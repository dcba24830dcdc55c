// How release ea7dca6 reads a session's login, kept as it was. Never change it.

function decodeAttribute(text) {
  if (text === undefined) return undefined;
  try {
    const { v, value } = JSON.parse(text);
    return v === 1 ? value : undefined;
  } catch {
    return undefined;
  }
}

export function storedLoginOf(session) {
  const login = decodeAttribute(session.attributes.get('login'));
  const isSound =
    typeof login?.name === 'string' &&
    login.name === session.username &&
    (login.level === 'full' || login.level === 'remember-me') &&
    Array.isArray(login.authorities) &&
    login.authorities.every((authority) => typeof authority === 'string' && authority !== '');
  return isSound ? login : undefined;
}
