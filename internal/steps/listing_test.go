package steps

import (
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
)

func TestAListingStartsJustBeforeAKey(t *testing.T) {
	for key, want := range map[string]string{
		"photos/b": "photos/a~", "a!": "a", "a/0": "a/", "é": "è~", "a\ue000": "a", "a\xff": "a",
	} {
		got := justBefore(key)

		assert.Equal(t, want, got)
		assert.Less(t, got, key)
		assert.True(t, utf8.ValidString(got), key)
	}
}

func TestACommonPrefixEndsBetweenCharacters(t *testing.T) {
	assert.Equal(t, "caf", commonPrefix("café", "cafè"))
	assert.Equal(t, "a/b", commonPrefix("a/b", "a/bc"))
	assert.Empty(t, commonPrefix("a", "b"))
}
