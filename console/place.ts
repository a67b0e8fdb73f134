// All that a view shows is named in the URL's fragment, so it can be shared, and Back works.

import { queryString } from './api.js'

export type Place = Partial<
  Record<
    'c' | 'view' | 'id' | 'where' | 'params' | 'sort' | 'page' | 'columns' | 'as' | 'iri' | 'text' | 'field',
    string
  >
>

export const currentPlace = (): Place => Object.fromEntries(new URLSearchParams(location.hash.slice(1)))
export const hashOf = (place: Place): string => `#${queryString(place)}`
export const refresh = (): void => void dispatchEvent(new Event('hashchange'))

export function go(place: Place): void {
  if (hashOf(place) === location.hash) refresh()
  else location.hash = hashOf(place)
}

/** Changes the URL without drawing the view again, or adding to the history. */
export const remember = (place: Place): void => history.replaceState(null, '', hashOf(place))
