package manifest

import "strings"

// classes maps the names of the built-in clouds' classes, in their APIs and consoles, to the APIs'.
var classes = func() map[string]string {
	all := map[string]string{
		"GLACIER_FLEXIBLE_RETRIEVAL": "GLACIER",
		"GLACIER_DEEP_ARCHIVE":       "DEEP_ARCHIVE",
		"GLACIER_INSTANT_RETRIEVAL":  "GLACIER_IR",
		"ONE_ZONE_IA":                "ONEZONE_IA",
		"COLD_ARCHIVE":               "COLDARCHIVE",
		"DEEP_COLD_ARCHIVE":          "DEEPCOLDARCHIVE",
	}
	for name := range strings.FieldsSeq(`STANDARD STANDARD_IA ONEZONE_IA REDUCED_REDUNDANCY EXPRESS_ONEZONE INTELLIGENT_TIERING
		GLACIER GLACIER_IR DEEP_ARCHIVE ARCHIVE_ACCESS DEEP_ARCHIVE_ACCESS IA ARCHIVE COLDARCHIVE DEEPCOLDARCHIVE WARM COLD
		NEARLINE COLDLINE REGIONAL MULTI_REGIONAL`) {
		all[name] = name
	}
	return all
}()

// class gives "" for a name that it does not know, which leaves the answer to the provider. Passed
// on, a misspelt archive class would count as readable.
func (r *reader) class(line int64, text, accessTier string) string {
	class, known := classes[text]
	if !known && !isMissing(text) {
		words := strings.Fields(strings.ToUpper(strings.ReplaceAll(text, "-", " ")))
		if class, known = classes[strings.TrimPrefix(strings.Join(words, "_"), "S3_")]; !known && r.form != reportForm {
			r.note("Storage classes that are not known, such as %s on line %d, were not used.", excerpt(text), line)
		}
	}
	if class == "INTELLIGENT_TIERING" {
		if tier := strings.TrimSuffix(strings.ToUpper(accessTier), "_ACCESS"); tier == "ARCHIVE" || tier == "DEEP_ARCHIVE" {
			return tier + "_ACCESS"
		}
	}
	return class
}
