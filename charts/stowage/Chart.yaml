apiVersion: v2
name: stowage
description: Turns each UploadBucket into an upload endpoint on a persistent volume that speaks OBS and S3
type: application
version: 0.1.0
appVersion: "0.1.0"
keywords: [s3, obs, uploads, storage, operator]
