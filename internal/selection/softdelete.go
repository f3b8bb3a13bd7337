package selection

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

func (c *candidate) softDeleted() bool { return c.Class == provider.SoftDeleted }

// readsContent reports whether the request wants an object's bytes, rather than its name made live.
func (s *selector) readsContent() bool {
	return s.Request.Destination != "" || s.Request.Verify == restore.VerifyContent
}

// tolerate passes over a refusal to list soft-deleted objects, unless the request is about nothing else.
func (s *selector) tolerate(err error, query provider.Query) error {
	// Its status is 400 by one account, and 412 by another.
	refused := errors.Is(err, provider.Rejected) || errors.Is(err, provider.Changed)
	if query.Scope != provider.Deleted || !refused {
		return err
	}
	refusal := fmt.Errorf("SoftDeletePolicyRequired: the bucket %s keeps no deleted objects without a soft delete policy, and answered: %w",
		query.Bucket, err)
	onlyDeleted := s.deleted.isSet() || s.Request.Generation != 0 || s.Request.RestoreToken != ""
	if onlyDeleted || (!s.readsContent() && !s.wantsVersions() && s.version == "") {
		return invalid(s.field(), "%v; if the bucket keeps versions, choose among them with --at", refusal)
	}
	s.noSoftDelete.Store(&refusal)
	return nil
}

// generations returns the live and soft-deleted generations of one name, and the one that ref names.
// It does without a listing, or without the live object, where what is permitted says enough.
func (s *selector) generations(ctx context.Context, ref provider.Ref) ([]candidate, error) {
	name := provider.Ref{Bucket: ref.Bucket, Key: ref.Key}
	history, liveErr := s.statIfThere(ctx, name, nil)
	if liveErr != nil && !errors.Is(liveErr, provider.Denied) {
		return nil, liveErr
	}
	scopes := []provider.Scope{provider.Deleted}
	if liveErr != nil {
		scopes = append(scopes, provider.Current)
	}
	listed, listErr := s.listKey(ctx, name, scopes...)
	if listErr != nil && !errors.Is(listErr, provider.Denied) {
		return nil, listErr
	}
	history = append(history, listed...)
	if ref.Version == "" {
		// Without a listing, the live object answers only a request that would not replace it.
		if len(history) == 0 || replaceField(s.Request) != "" || s.deleted.isSet() || s.Request.RestoreToken != "" {
			return history, listErr
		}
		return history, nil
	}
	if slices.ContainsFunc(history, func(c candidate) bool { return c.Version == ref.Version }) {
		return history, nil
	}
	history, err := s.statIfThere(ctx, ref, history)
	unseen := !slices.ContainsFunc(history, func(c candidate) bool { return c.Version == ref.Version })
	if unseen && listErr != nil && ofRemote(err) == nil && s.Request.Generation != 0 {
		// Restoring needs no permission to read, so the store's answer to that call decides.
		blind := candidate{Item: Item{Outcome: restore.OutcomePending}, learned: fromStat}
		blind.Object = provider.Object{Ref: ref, Class: provider.SoftDeleted, State: provider.Frozen, RestoreToken: s.Request.RestoreToken}
		return append(history, blind), nil
	}
	return history, err
}

// chooseGeneration is choose for Google Cloud Storage, whose histories have no order.
func (s *selector) chooseGeneration(history []candidate, version string) []candidate {
	slices.SortFunc(history, latestFirst)
	var live *candidate
	if i := slices.IndexFunc(history, func(c candidate) bool { return c.current }); i >= 0 {
		live = &history[i]
	}
	first := func(wanted func(candidate) bool) []candidate {
		if i := slices.IndexFunc(history, wanted); i >= 0 {
			return []candidate{s.bringBack(history[i], live)}
		}
		return nil
	}
	inPeriod := func(c candidate) bool { return c.softDeleted() && s.deleted.holds(c.Deleted) }
	switch token := s.Request.RestoreToken; {
	case version != "" || token != "":
		return first(func(c candidate) bool {
			return (version == "" || c.Version == version) && (token == "" || c.RestoreToken == token)
		})
	case !s.at.IsZero():
		then := liveAt(history, s.at)
		return first(func(c candidate) bool { return c.Version == then })
	case s.Request.AllVersions:
		var chosen []candidate
		for _, c := range history {
			if inPeriod(c) {
				chosen = append(chosen, s.bringBack(c, live))
			} else if !s.deleted.isSet() {
				chosen = append(chosen, c)
			}
		}
		return chosen
	}
	chosen := first(inPeriod)
	onlyLive := len(chosen) == 0 && !s.deleted.isSet()
	if live != nil && (onlyLive || (len(chosen) > 0 && !chosen[0].pending() && s.readsContent())) {
		return []candidate{*live}
	}
	return chosen
}

// liveAt returns the generation that was live at a time, or "". Only the last one made by then can
// have been: an older one may show a later deletion, but spent the time until it as noncurrent.
func liveAt(history []candidate, at time.Time) string {
	var last *candidate
	for i := range history {
		c := &history[i]
		if !c.Modified.After(at) && (last == nil || cmp.Or(c.Modified.Compare(last.Modified), compareGenerations(c.Version, last.Version)) > 0) {
			last = c
		}
	}
	if last == nil || (!last.current && !last.Deleted.After(at)) {
		return ""
	}
	return last.Version
}

// latestFirst orders generations by when they were deleted, and then by their numbers.
func latestFirst(a, b candidate) int {
	return cmp.Or(b.Deleted.Compare(a.Deleted), compareGenerations(b.Version, a.Version))
}

func compareGenerations(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) }

// bringBack says what has to be done for a chosen generation, given its name's live one, if any.
func (s *selector) bringBack(c candidate, live *candidate) candidate {
	mayReplace := replaceField(s.Request) != ""
	switch {
	case c.softDeleted():
	case s.Request.Generation != 0:
		// The store refuses this restore, and its own words are the best reason.
		c.Class, c.State, mayReplace = provider.SoftDeleted, provider.Frozen, true
	case c.current || s.readsContent():
		return c
	default:
		c.Class, c.State = provider.Noncurrent, provider.Frozen
	}
	switch {
	case live == nil:
	case mayReplace:
		c.LiveVersion = live.Version
	default:
		c.skip(fmt.Sprintf("a live object (generation %s) has this name; pass --replace-live to replace it", live.Version))
	}
	return c
}

// onePerName skips all but the latest of one name's generations that would each be made live.
func onePerName(group []candidate) {
	var latest *candidate
	comesBack := func(c *candidate) bool { return c.pending() && (c.softDeleted() || c.Class == provider.Noncurrent) }
	for i := range group {
		if c := &group[i]; comesBack(c) && (latest == nil || latestFirst(*c, *latest) < 0) {
			latest = c
		}
	}
	for i := range group {
		if c := &group[i]; comesBack(c) && c != latest {
			c.LiveVersion = ""
			c.skip(fmt.Sprintf("only one generation of a name can be live, and %s is later; restore this one with --generation", latest.Version))
		}
	}
}
