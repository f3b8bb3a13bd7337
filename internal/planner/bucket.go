package planner

import (
	"context"
	"crypto/sha256"
	"errors"
	"strings"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/restore"
)

const maxKeyBytes = 1024

// bucketFolder is a destination in a bucket of the same remote.
type bucketFolder struct {
	nowhere
	*planning
	// empty saves a look at each target.
	empty bool
	taken map[[16]byte]struct{}
}

func (b *bucketFolder) prepare(ctx context.Context) error {
	folder, err := provider.ParseURL(b.Request.Destination)
	if err != nil {
		return err
	}
	page, err := b.store.List(ctx, provider.Query{Bucket: folder.Bucket, Prefix: folder.Folder(), Limit: 1})
	if err != nil && !errors.Is(err, provider.Denied) {
		return selection.Explain(err, "destination", folder)
	}
	b.empty = err == nil && len(page.Objects) == 0 && page.Next == ""
	return b.checkStorageClass()
}

func (b *bucketFolder) screen(ctx context.Context, objects []*lifecycle.Object) error {
	var possible []*lifecycle.Object
	for _, o := range objects {
		target, _ := o.Target(b.Request)
		digest := sha256.Sum256([]byte(target.Key))
		name := [16]byte(digest[:16])
		_, taken := b.taken[name]
		switch {
		case target.Key == "":
			o.Skip("a bucket's top has no folder marker")
		case len(target.Key) > maxKeyBytes:
			o.Fail("the copy's key would be over 1,024 bytes long; choose a shorter destination")
		case target.Bucket == o.Bucket && target.Key == o.Key && o.Version == "":
			o.Fail("the copy would be the object itself; use \"thaw restore --permanent\" for that")
		case taken:
			o.Fail("name clash: another object is copied to " + target.Key)
		default:
			b.taken[name] = struct{}{}
			possible = append(possible, o)
		}
	}
	if b.empty {
		return nil
	}
	return b.eachAtOnce(ctx, possible, b.compare)
}

func (b *bucketFolder) compare(ctx context.Context, o *lifecycle.Object) error {
	target, _ := o.Target(b.Request)
	there, err := b.store.Stat(ctx, target)
	// Without the right to list, S3 denies what is absent. The copy itself will not replace anything.
	if errors.Is(err, provider.NotFound) || errors.Is(err, provider.Denied) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := b.confirm(ctx, o); err != nil {
		return err
	}
	proof, err := b.equal(ctx, o.Object, there)
	switch {
	case err != nil:
		return err
	case proof != "":
		o.SkipAsDelivered(proof)
	case !b.Request.Overwrite:
		o.Fail("exists and differs: " + target.Key + " was kept; use --overwrite to replace it")
	}
	return nil
}

// equal names what shows that two objects have the same content, if anything does.
func (b *bucketFolder) equal(ctx context.Context, source, there provider.Object) (string, error) {
	if source.Size != there.Size {
		return "", nil
	}
	if source.ETag != "" && source.ETag == there.ETag {
		return "etag", nil
	}
	ours, err := b.store.Checksum(ctx, source)
	if err != nil {
		return "", err
	}
	theirs, err := b.store.Checksum(ctx, there)
	if err != nil {
		return "", err
	}
	switch equal, sameKind := ours.Compare(theirs); {
	case equal:
		return string(ours.Algorithm), nil
	case !sameKind && there.Modified.After(source.Modified):
		// A copy in parts has no checksum in common with its source.
		return "size+mtime", nil
	}
	return "", nil
}

// inPlace is the destination of a permanent restore.
type inPlace struct {
	nowhere
	*planning
}

func (i inPlace) prepare(ctx context.Context) error {
	if i.policy.Catalog.Undeletes() {
		return restore.ErrInvalidRequest.Errorf("permanent", "a restore on %s is permanent as it is; leave this out", i.policy.Catalog.Title)
	}
	versioned := true
	for _, name := range i.policy.Plan.Buckets {
		bucket := provider.URL{Scheme: i.policy.Plan.Remote, Bucket: name}
		if err := i.Access.AllowWrite("permanent", bucket); err != nil {
			return err
		}
		page, err := i.store.List(ctx, provider.Query{Bucket: name, Scope: provider.Versions, Limit: 100})
		if err != nil && !provider.KindOf(err).ObjectLevel() {
			return selection.Explain(err, "permanent", bucket)
		}
		keeps := false
		for _, version := range page.Objects {
			keeps = keeps || version.Version != "" && version.Version != "null"
		}
		if versioned = versioned && keeps; keeps {
			i.note("%s keeps versions: each archived version stays beside its readable copy, and is still billed until you delete it.", bucket)
		}
	}
	if i.policy.Plan.Versioned = versioned; !versioned {
		i.note("Early deletion is counted from each object's modified time. One that was archived later than that owes more.")
	}
	return i.checkStorageClass()
}

func (p *planning) checkStorageClass() error {
	wanted := p.Request.StorageClass
	if class, archived := p.policy.Catalog.Class(wanted); archived && p.Request.Permanent {
		return restore.ErrInvalidRequest.Errorf("storage_class", "%s is an archive class, and a permanent restore needs a readable one", class.Name)
	}
	if known := p.policy.Catalog.Wire.ReadableClasses; wanted != "" && len(known) > 0 && p.policy.Catalog.StorageClass(wanted) == "" {
		return restore.ErrInvalidRequest.Errorf("storage_class", "%s has no class %q; use one of %s", p.policy.Catalog.Title, wanted, strings.Join(known, ", "))
	}
	return nil
}
