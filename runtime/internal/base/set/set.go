// Package set has the set in which work is noted, to be done in batches.
package set

// Set's zero value is empty.
type Set[K comparable] map[K]struct{}

func (s *Set[K]) Add(keys ...K) {
	if *s == nil {
		*s = make(Set[K], len(keys))
	}
	for _, key := range keys {
		(*s)[key] = struct{}{}
	}
}

func (s Set[K]) Has(key K) bool {
	_, has := s[key]
	return has
}

// Take removes and returns any n keys, or all if there are fewer.
func (s *Set[K]) Take(n int) (keys []K) {
	for key := range *s {
		if len(keys) == n {
			return keys
		}
		keys = append(keys, key)
		delete(*s, key)
	}
	*s = nil // a map never shrinks
	return keys
}
