package manifest

import "strings"

// classes maps each storage class of the built-in clouds, as an API or a console spells it, to its API name.
var classes = func() map[string]string {
	all := map[string]string{
		"GLACIER_FLEXIBLE_RETRIEVAL": "GLACIER",
		"GLACIER_DEEP_ARCHIVE":       "DEEP_ARCHIVE",
		"GLACIER_INSTANT_RETRIEVAL":  "GLACIER_IR",
		"ONE_ZONE_IA":                "ONEZONE_IA",
		"COLD_ARCHIVE":               "COLDARCHIVE",
		"DEEP_COLD_ARCHIVE":          "DEEPCOLDARCHIVE",
	}
	for name := range strings.FieldsSeq(`
		STANDARD STANDARD_IA ONEZONE_IA REDUCED_REDUNDANCY EXPRESS_ONEZONE INTELLIGENT_TIERING
		GLACIER GLACIER_IR DEEP_ARCHIVE ARCHIVE_ACCESS DEEP_ARCHIVE_ACCESS
		IA ARCHIVE COLDARCHIVE DEEPCOLDARCHIVE WARM COLD NEARLINE COLDLINE REGIONAL MULTI_REGIONAL`) {
		all[name] = name
	}
	return all
}()

// storageClass returns the API name of a class, or "" for an unknown name, so that the provider is asked
// instead. A misspelt archive class would otherwise be treated as readable without a restore.
func (r *reader) storageClass(line int64, text, accessTier string) string {
	class, known := classes[text]
	if !known && !isMissing(text) {
		words := strings.Fields(strings.ToUpper(strings.ReplaceAll(text, "-", " ")))
		class, known = classes[strings.TrimPrefix(strings.Join(words, "_"), "S3_")]
		if !known && r.format != reportFormat {
			r.note("Storage classes that are not known, such as %s on line %d, were not used.", excerpt(text), line)
		}
	}
	if class == "INTELLIGENT_TIERING" {
		tier := strings.TrimSuffix(strings.ToUpper(accessTier), "_ACCESS")
		if tier == "ARCHIVE" || tier == "DEEP_ARCHIVE" {
			return tier + "_ACCESS"
		}
	}
	return class
}
