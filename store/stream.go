package store

import "iter"

// Stream turns a function that produces values and may fail into the kind of
// sequence that the contract uses: values, and then at most one error.
func Stream[T any](produce func(emit func(T) bool) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		open := true
		err := produce(func(value T) bool {
			open = open && yield(value, nil)
			return open
		})
		if err != nil && open {
			var zero T
			yield(zero, err)
		}
	}
}
