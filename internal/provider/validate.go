package provider

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/restore"
)

var tierName = regexp.MustCompile(`^[a-z][a-z0-9_-]*$`)

// Validate checks a catalog that a user has changed. It returns every fault, each led by its TOML key.
func (c Catalog) Validate() error {
	var faults faults
	faults.unless(slices.Contains([]API{S3, OSS, GCS}, c.API), "api", "is %q; use s3, oss or gcs", c.API)
	faults.unless(c.Rate > 0, "rate", "is %d; give the restore requests allowed each second, at least 1", c.Rate)
	faults.unless(len(c.Classes) > 0, "classes", "is empty; describe at least one class that needs a restore")
	c.Wire.validate(&faults)
	_, known := c.Class(c.Wire.RestoredClass)
	faults.unless(known || c.Wire.RestoredClass == "", "wire.restored_class", "is %q, which is not among the classes", c.Wire.RestoredClass)
	owners := map[string]string{}
	for _, readable := range append([]string{c.Wire.StandardClass()}, c.Wire.ReadableClasses...) {
		owners[strings.ToLower(readable)] = "wire.readable_classes"
	}
	for _, name := range slices.Sorted(maps.Keys(c.Classes)) {
		key, class := "classes."+name, c.Classes[name]
		for _, spelling := range append([]string{name}, class.Aliases...) {
			owner, taken := owners[strings.ToLower(spelling)]
			faults.unless(spelling != "", key, "has an empty name")
			faults.unless(!taken || owner == key, key, "shares the name %q with %s; keep it in one of them", spelling, owner)
			owners[strings.ToLower(spelling)] = key
		}
		class.validate(key, &faults)
	}
	return errors.Join(faults...)
}

func (c Class) validate(key string, faults *faults) {
	faults.unless(slices.Contains([]WindowRule{FromNow, Adds, Permanent}, c.Window), key+".window", "is %q; use from_now, adds or permanent", c.Window)
	faults.unless(c.MaxDays >= 0, key+".max_days", "can't be negative")
	faults.unless(c.MinStayDays >= 0, key+".min_stay_days", "can't be negative")
	faults.unless(c.Rate >= 0, key+".rate", "can't be negative")
	faults.unless(len(c.Tiers) > 0, key+".tiers", `is empty; add one, such as tiers.standard = { latest = "12h" }`)
	for _, tier := range slices.Sorted(maps.Keys(c.Tiers)) {
		c.validateTier(key+".tiers."+string(tier), tier, faults)
	}
}

func (c Class) validateTier(key string, tier restore.Tier, faults *faults) {
	timing := c.Tiers[tier]
	faults.unless(tierName.MatchString(string(tier)), key, "is not a tier's name; use lower-case letters, digits, - and _")
	faults.unless(timing.Earliest >= 0 && timing.Earliest <= timing.Latest, key, "has earliest %s and latest %s; earliest must lie between 0 and latest", timing.Earliest, timing.Latest)
	faults.unless(timing.Latest > 0 || c.Window == Permanent, key+".latest", `is missing; give the longest time that the tier takes, such as "12h"`)
}

func (w Wire) validate(faults *faults) {
	faults.unless(slices.Contains([]ETagRule{"", NeverMD5, UnlessKMS, UnlessEncrypted}, w.ETagIsMD5),
		"wire.etag_is_md5", "is %q; use never, unless_kms or unless_encrypted", w.ETagIsMD5)
	pattern, err := regexp.Compile(w.RegionPattern)
	faults.unless(w.RegionPattern == "" || (err == nil && pattern.NumSubexp() == 1),
		"wire.region_pattern", "must be a regular expression with one group, around the region")
	faults.unless((w.Env.KeyID == "") == (w.Env.Secret == ""), "wire.env", "must name both key_id and secret, or neither")
	faults.unless((w.File.KeyID == "") == (w.File.Secret == ""), "wire.file", "must name both key_id and secret, or neither")
	faults.unless(!slices.Contains(w.ReadableClasses, ""), "wire.readable_classes", "has an empty name")
}

type faults []error

func (f *faults) unless(sound bool, key, format string, args ...any) {
	if !sound {
		*f = append(*f, fmt.Errorf("%s %s", key, fmt.Sprintf(format, args...)))
	}
}
