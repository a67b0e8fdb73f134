// The function is taken as Sheaf loads, so that the fake timers which a user's test installs later cannot stop it.
export const { nextTick } = process
