// Package transfer moves an object's bytes into a directory, checked and durable.
//
// A plan opens the directory, gives every name to a [Layout], and calls [Dir.Compare] for the
// files that are already there. A delivery calls [Fetcher.Fetch] for many objects at once, and
// [Dir.Commit] for each group of results, after which they may be recorded. [Sweep] ends a restore.
//
// A name is a key, or the end of one: its parts are divided by "/". Empty parts and "." are
// dropped, a name that ends in "/" is a folder, and the empty name is the directory itself.
//
// A store's errors are passed on with their kind. All others are *[Error], or the context's.
package transfer
