// What is on the screen is all in the URL's fragment, such as `#community=ada` or `#by=cohesion&max_size=20`.

export const currentRoute = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** Returns the fields as a query string, without the empty ones. */
export const queryString = (fields) =>
  new URLSearchParams(Object.entries(fields).filter(([, value]) => (value ?? "") !== "")).toString();

export const hrefOf = (route) => `#${queryString(route)}`;
export const go = (route) => location.assign(hrefOf(route));

/** Returns a number from the route, or undefined if it is not one that the server takes. */
export const wholeNumber = (text) => (/^\d{1,9}$/.test(text) && Number(text)) || undefined;
