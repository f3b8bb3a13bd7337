package config_test

import (
	"os"
	"reflect"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/config"
)

func keysOf(kind reflect.Type) (keys []string) {
	switch kind.Kind() {
	case reflect.Pointer, reflect.Map:
		return keysOf(kind.Elem())
	case reflect.Struct:
		for field := range kind.Fields() {
			key := field.Tag.Get("toml")
			if key == "-" || !field.IsExported() {
				continue
			}
			if key != "" {
				keys = append(keys, key)
			}
			keys = append(keys, keysOf(field.Type)...)
		}
	}
	return keys
}

func TestTheManualNamesEveryKey(t *testing.T) {
	var manual []byte
	for _, page := range []string{"configuration.md", "providers.md"} {
		text, err := os.ReadFile("../../docs/" + page)
		require.NoError(t, err)
		manual = append(manual, text...)
	}
	keys := keysOf(reflect.TypeFor[config.File]())
	require.Contains(t, keys, "per_1000")
	for _, key := range keys {
		assert.True(t, regexp.MustCompile("[`.]"+key+"[`.]").Match(manual), key)
	}
}
