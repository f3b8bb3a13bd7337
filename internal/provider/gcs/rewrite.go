package gcs

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"google.golang.org/api/googleapi"
	storage "google.golang.org/api/storage/v1"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

func (s *store) Copy(ctx context.Context, job provider.Copy) (provider.Copied, error) {
	var tally rest.Tally
	version, err := s.copy(ctx, job, &tally)
	return tally.Copied(version), s.explainGone(ctx, job.From, err)
}

func (s *store) copy(ctx context.Context, job provider.Copy, tally *rest.Tally) (string, error) {
	var source *storage.Object
	err := tally.Read(ctx, func() (err error) {
		if source, err = s.get(ctx, job.From.Ref, nil); err != nil {
			return err
		}
		return hashesOf(source).check(job.From)
	})
	if err != nil {
		return "", err
	}
	var guard provider.Undelete
	if job.InPlace() {
		guard.IfGenerationMatch = &source.Generation
	} else if !job.Replace {
		guard.IfGenerationMatch = new(int64)
	}
	copying := s.newRewrite(source, job, s.parameters(guard))
	for copying.result == nil {
		attempt := tally.Commit
		if copying.token != "" { // The token names one rewrite, however often it is sent.
			attempt = tally.Write
		}
		err := attempt(ctx, func() error { return copying.step(ctx) })
		if errors.Is(err, provider.Changed) && !job.InPlace() {
			return "", rest.Errorf(provider.Exists, "the destination has an object of that name")
		}
		if err != nil {
			return "", err
		}
	}
	return strconv.FormatInt(copying.result.Generation, 10), nil
}

// rewrite is a copy that takes as many calls as the service asks for.
type rewrite struct {
	store       *store
	call        *storage.ObjectsRewriteCall
	options     []googleapi.CallOption
	description *storage.Object
	token       string

	result   *storage.Object
	verbatim json.RawMessage
}

// newRewrite restates the source's description, since naming a class would otherwise drop it.
func (s *store) newRewrite(source *storage.Object, job provider.Copy, options []googleapi.CallOption) *rewrite {
	description := &storage.Object{
		StorageClass:       cmp.Or(job.Class, standardClass),
		CacheControl:       source.CacheControl,
		ContentDisposition: source.ContentDisposition,
		ContentEncoding:    source.ContentEncoding,
		ContentLanguage:    source.ContentLanguage,
		ContentType:        source.ContentType,
		CustomTime:         source.CustomTime,
		Metadata:           source.Metadata,
	}
	call := s.objects.Rewrite(job.From.Bucket, job.From.Key, job.To.Bucket, job.To.Key, description).SourceGeneration(source.Generation)
	if key, _, _ := strings.Cut(source.KmsKeyName, "/cryptoKeyVersions/"); key != "" {
		call.DestinationKmsKeyName(key)
	}
	return &rewrite{store: s, call: call, options: options, description: description}
}

func (r *rewrite) step(ctx context.Context) error {
	if r.token != "" {
		r.call.RewriteToken(r.token)
	}
	return r.store.send(ctx, func() error {
		var verbatim bytes.Buffer
		progress, err := r.call.Context(context.WithValue(ctx, verbatimKey{}, &verbatim)).Do(r.options...)
		switch {
		case err != nil:
			return err
		case progress.Done && progress.Resource != nil:
			var reply struct {
				Resource json.RawMessage `json:"resource"`
			}
			err = json.Unmarshal(verbatim.Bytes(), &reply)
			r.result, r.verbatim = progress.Resource, reply.Resource
			return err
		case progress.RewriteToken == "":
			return rest.Errorf(provider.Transient, "the store neither finished a rewrite nor said how to go on")
		}
		r.token = progress.RewriteToken
		return nil
	})
}
