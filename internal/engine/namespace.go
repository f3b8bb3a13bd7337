package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/operatorservice/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/schema/sqlite"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/thaw-restore/thaw/internal/engine/server"
)

// retention is how long a closed workflow stays visible.
const retention = 90 * 24 * time.Hour

// SearchAttributes names custom search attributes by their type. SQLite has
// room for ten keywords and three keyword lists.
type SearchAttributes struct {
	Keywords     []string
	KeywordLists []string
}

func (a SearchAttributes) types() map[string]enums.IndexedValueType {
	types := map[string]enums.IndexedValueType{}
	for _, name := range a.Keywords {
		types[name] = enums.INDEXED_VALUE_TYPE_KEYWORD
	}
	for _, name := range a.KeywordLists {
		types[name] = enums.INDEXED_VALUE_TYPE_KEYWORD_LIST
	}
	return types
}

// createNamespace creates the namespace unless it exists. It runs before the
// server starts, so that the first workflow need not wait for the namespace
// cache to refresh.
func createNamespace(store *config.SQL, attributes SearchAttributes) error {
	namespace, err := sqlite.NewNamespaceConfig(server.ClusterName, Namespace, false, attributes.types())
	if err != nil {
		return fmt.Errorf("define the namespace: %w", err)
	}
	namespace.Detail.Config.Retention = durationpb.New(retention)
	return sqlite.CreateNamespaces(store, namespace)
}

// addSearchAttributes adds the search attributes that an existing namespace lacks.
func (e *Engine) addSearchAttributes(ctx context.Context) error {
	missing := e.options.SearchAttributes.types()
	if len(missing) == 0 {
		return nil
	}
	c, err := e.Client(ctx)
	if err != nil {
		return err
	}
	defer c.Close()

	// The SDK does not retry operator calls, and the host may be exiting, so they
	// are retried here.
	var added bool
	add := func() error {
		present, err := c.OperatorService().ListSearchAttributes(ctx, &operatorservice.ListSearchAttributesRequest{
			Namespace: Namespace,
		})
		if err != nil {
			return err
		}
		for name := range present.GetCustomAttributes() {
			delete(missing, name)
		}
		if len(missing) == 0 {
			return nil
		}
		added = true
		_, err = c.OperatorService().AddSearchAttributes(ctx, &operatorservice.AddSearchAttributesRequest{
			Namespace: Namespace, SearchAttributes: missing,
		})
		return err
	}
	if err := retryWhileUnavailable(ctx, add); err != nil {
		return fmt.Errorf("add search attributes: %w", err)
	}
	if added && !sleep(ctx, server.NamespaceRefresh+time.Second) {
		return ctx.Err()
	}
	return nil
}

func retryWhileUnavailable(ctx context.Context, call func() error) error {
	for {
		err := call()
		_, unavailable := errors.AsType[*serviceerror.Unavailable](err)
		if !unavailable || !sleep(ctx, redialInterval) {
			return err
		}
	}
}
